"""Compiles the kernel functions of one module to one object file. Only a build imports this."""

from __future__ import annotations

import importlib
import os
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

os.environ["NUMBA_OPT"] = "0"  # we optimise once per module, not once per function
os.environ["NUMBA_DISABLE_JIT"] = "0"

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.datamodel import default_manager

from metas.solvers.kernel import instructions, libm, lowering  # noqa: F401  (they register themselves)
from metas.solvers.kernel.language import Definitions, signature_of, symbol_of
from metas.solvers.kernel.target import target_machine

C_LIBRARY = {"memcpy", "memmove", "memset", *(function.__name__ for function in libm.FUNCTIONS)}

# numba guards even a loop over a tuple with an exception, which it reports after taking the GIL.
NEVER_RAISES = """
declare void @llvm.trap()
define void @numba_gil_ensure(ptr %state) alwaysinline {
  call void @llvm.trap()
  unreachable
}
"""


def prepare(modules: Iterable[str]) -> None:
    """Import all kernel code. Call this once, before `compile_module`."""
    for module in modules:
        importlib.import_module(module)
    lowering.introduce(Definitions)


def compile_module(module: str) -> bytes:
    inlined = {symbol_of(body): body for body in Definitions.inlined}
    own = {f.symbol: f.body for f in Definitions.functions if f.body.__module__ == module}
    unit = llvm.parse_assembly(NEVER_RAISES)
    wanted = list(own.values())
    while wanted:
        for body in wanted:
            unit.link_in(_lowered(body, symbol_of(body) in inlined), preserve=True)
        wanted = [inlined[name] for name in _undefined(unit) if name in inlined]
    for function in unit.functions:
        if not function.is_declaration and function.name not in own:
            function.linkage = "internal"
    for variable in unit.global_variables:
        if not variable.is_declaration:
            variable.linkage = "internal"

    machine = target_machine()
    unit.triple, unit.data_layout = machine.triple, str(machine.target_data)
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = False  # our loops are short
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(unit, passes)

    known = C_LIBRARY | {function.symbol for function in Definitions.functions}
    foreign = [name for name in _undefined(unit) if name not in known]
    if foreign:
        raise TypeError(f"{module} is not kernel code: it refers to {', '.join(foreign)}")
    return bytes(machine.emit_object(unit))


def _undefined(unit: llvm.ModuleRef) -> list[str]:
    return [f.name for f in unit.functions if f.is_declaration and not f.name.startswith("llvm.")]


@cache
def _lowered(body: Callable[..., Any], always_inline: bool) -> llvm.ModuleRef:
    """LLVM IR that defines `body` under its symbol, and nothing else that can be seen."""
    signature = lowering.numba_type(signature_of(body)).sig
    compiled = numba.cfunc(signature, error_model="numpy", _nrt=False)(body)
    # numba forbids inlining the body into its C wrapper, which would leave every accessor a call.
    code = llvm.parse_assembly(re.sub(r"\bnoinline\b", "nounwind", compiled.inspect_llvm()))

    facade = ir.Module()
    kind = lowering.llvm_function_type(default_manager, signature)
    function = ir.Function(facade, kind, symbol_of(body))
    function.attributes.add("nounwind")
    if always_inline:
        function.attributes.add("alwaysinline")
    builder = ir.IRBuilder(function.append_basic_block())
    builder.ret(builder.call(ir.Function(facade, kind, compiled.native_name), function.args))
    code.link_in(llvm.parse_assembly(str(facade)))

    for part in code.functions:
        if not part.is_declaration and part.name != function.name:
            part.linkage = "internal"
            part.add_function_attribute("alwaysinline")
    for variable in code.global_variables:
        if not variable.is_declaration:
            variable.linkage = "internal"
    return code
