"""Compiles an argument of a combinator to a program, in the scope where the combinator stands."""

from __future__ import annotations

from typing import Any

from metas.annotations.engine import instructions as operations
from metas.annotations.engine.instructions import Instruction, Operand, Program
from metas.annotations.engine.protocol import Combinator
from metas.annotations.language.compiler import Compiler, ProgramNotes
from metas.annotations.language.terms import Argument, FloatVar, IntVar, Term, term
from metas.solvers.kernel.arithmetic import saturated
from metas.solvers.kernel.memory import new, new_array, push

NARROWERS = {
    "add": operations.narrow_sum,
    "at_most": operations.narrow_at_most,
    "below": operations.narrow_below,
    "maximum": operations.narrow_maximum,
    "element": operations.narrow_element,
    "real_element": operations.narrow_element,
    "real_add": operations.narrow_real_sum,
    "real_at_most": operations.narrow_real_at_most,
}
PROBES = {"lb": operations.read_lb, "ub": operations.read_ub, "size": operations.read_size}
REAL_PROBES = {"lb": operations.read_real_lb, "ub": operations.read_real_ub}

UNCHANGED_BY_PRUNING = "failures", "unlearnt_failures", "solutions", "effort"  # statistics


class Expression:
    """`inputs` are the instructions that read the search; `variables` read the model's ranges."""

    def __init__(self, compiler: Compiler, argument: Argument, is_real: bool = False) -> None:
        self._compiler = compiler
        self._done: dict[object, Instruction] = {}
        self._kept: list[Argument] = []  # so that no id in `_done` is used again
        self.inputs: list[Instruction] = []
        self.variables: dict[Instruction, IntVar | FloatVar] = {}
        self._counts_nodes = False
        self.program = new(compiler.memory, Program)
        self.program.result = self._compile(argument, is_real)
        compiler.programs[self.program] = ProgramNotes(compiler.term, self.variables)

    @property
    def is_same_at_siblings(self) -> bool:
        """Whether it keeps its value while one waiting node after another is pruned."""
        return not (self.program.reads_model or self._counts_nodes)

    def _compile(self, argument: Argument, is_real: bool) -> Instruction:
        compiler = self._compiler
        if isinstance(argument, int | float):
            return self._constant(argument, is_real)
        if isinstance(argument, IntVar) and is_real:
            return self._compile(term("to_real", argument), True)
        if isinstance(argument, FloatVar) and not is_real:
            raise compiler.refusal("expected an integer or a Boolean, not a float")
        if not isinstance(argument, Term | IntVar | FloatVar):
            raise compiler.refusal("expected a number or a condition")
        key = id(argument) if isinstance(argument, Term) else argument
        if key not in self._done:
            self._kept.append(argument)
            self._done[key] = self._first_use(argument, is_real)
        return self._done[key]

    def _constant(self, value: float, is_real: bool) -> Instruction:
        this = new(self._compiler.memory, Instruction)
        if is_real:
            this.real_low = this.real_high = float(value)
        else:
            this.low = this.high = saturated(self._compiler.expect(value, int, "an integer"))
        return this

    def _first_use(self, argument: Term | IntVar | FloatVar, is_real: bool) -> Instruction:
        compiler = self._compiler
        if not isinstance(argument, Term) and argument in compiler.search_values:
            return self._compile(compiler.search_values[argument], is_real)
        this = new(compiler.memory, Instruction)
        if isinstance(argument, Term):
            if argument.position is not None:
                raise compiler.refusal(f"expected a number or a condition, not {argument.name}")
            self._fill(this, argument.name, argument.arguments)
        else:
            this.evaluate = operations.read_real_range if is_real else operations.read_range
            this.narrow = operations.narrow_real_range if is_real else operations.narrow_range
            this.x = compiler.real_view(argument) if is_real else compiler.view(argument)
            self.variables[this], self.program.reads_model = argument, True
        push(compiler.memory, self.program.steps, this)
        return this

    def _fill(self, this: Instruction, name: str, arguments: list[Any]) -> None:
        compiler = self._compiler
        if name == "statistic":
            compiler.collect(arguments[0], this)
            self._counts_nodes |= arguments[0] not in UNCHANGED_BY_PRUNING
        elif name == "search_variable":
            this.owner = binder_of(compiler, arguments[0])
            is_real = isinstance(arguments[0], FloatVar)
            this.evaluate = operations.read_real_life if is_real else operations.read_life
        elif name == "probe":
            what, x = arguments
            if choice := choice_among_variables(compiler, x):
                index, xs = choice
                probes = [term("probe", what, y) for y in xs]
                self._fill_operation(this, "element", [index, *probes])
                return
            if isinstance(x, FloatVar) and what in REAL_PROBES:
                this.evaluate, this.x = REAL_PROBES[what], compiler.real_view(x)
            elif what in PROBES:
                this.evaluate, this.x = PROBES[what], compiler.view(x)
            else:
                raise compiler.refusal(f"a variable has no property {what}")
            self.program.reads_model = True
        else:
            self._fill_operation(this, name, arguments)
            return
        self.inputs.append(this)

    def _fill_operation(self, this: Instruction, name: str, arguments: list[Any]) -> None:
        on_floats = name.startswith("real_")
        factors, sources = arguments if name.endswith("add") else ([1] * len(arguments), arguments)
        terms = [pair for pair in zip(factors, sources, strict=True) if pair[0] != 0]
        this.evaluate = getattr(operations, name)
        if name in NARROWERS:
            this.narrow = NARROWERS[name]
        this.operands = new_array(self._compiler.memory, Operand, len(terms))
        for place, (operand, (factor, source)) in enumerate(zip(this.operands, terms, strict=True)):
            is_index = name == "real_element" and place == 0
            operand.source = self._compile(source, on_floats and not is_index)
            operand.factor, operand.real_factor = 0 if on_floats else factor, float(factor)


def choice_among_variables(compiler: Compiler, x: Argument) -> tuple[Argument, list[Any]] | None:
    """The index and the array, if `x` is an integer that a search value picks from an array."""
    definition = compiler.search_values.get(x) if isinstance(x, IntVar) else None
    if not isinstance(definition, Term) or definition.name != "element":
        return None
    return definition.arguments[0], definition.arguments[1:]


def binder_of(compiler: Compiler, variable: Argument) -> Combinator:
    """The innermost `with` that introduces a search variable."""
    key = search_variable(compiler, variable)
    if key not in compiler.search_variables:
        raise compiler.refusal(
            "a search variable is used outside the with(...) that gives it a value"
        )
    return compiler.search_variables[key]


def search_variable(compiler: Compiler, variable: Argument) -> Argument:
    definition = (
        compiler.search_values.get(variable) if isinstance(variable, IntVar | FloatVar) else None
    )
    if not (isinstance(definition, Term) and definition.name == "search_variable"):
        raise compiler.refusal("the first argument must come from search_int() or search_float()")
    return variable
