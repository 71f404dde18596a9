"""Compiles the modules for a process that runs kernel functions only as machine code. Leaving out
what such a process never reads makes them quicker to load."""

from __future__ import annotations

import ast
import contextlib
import marshal
from collections.abc import Iterator

from metas.solvers.kernel.bytecode import Bytecode
from metas.solvers.kernel.named_tuples import PrecompiledTuple
from metas.solvers.kernel.tree_shaking import Hint, Trees, TreeShaker, decorators_of


def compile_for_host(sources: dict[str, bytes]) -> Bytecode:
    trees: Trees = {}
    for module, text in sources.items():
        with contextlib.suppress(SyntaxError):  # Python reports it when the module is imported
            trees[module] = _Eraser().visit(ast.parse(text))
    shaker = TreeShaker(trees)
    bytecode = {}
    for module in trees:
        tree = ast.fix_missing_locations(shaker.shaken(module))
        code = compile(tree, module, "exec", dont_inherit=True, optimize=0)
        bytecode[module] = marshal.dumps(code), [name for name in _imports(tree) if name in trees]
    return bytecode


def _imports(tree: ast.Module) -> Iterator[str]:
    """The names that may be of modules which it imports at once."""
    for part in tree.body:
        if isinstance(part, ast.ImportFrom) and part.module:
            yield part.module
            yield from (f"{part.module}.{alias.name}" for alias in part.names)


def _with_constructor(body: list[ast.stmt]) -> list[ast.stmt]:
    """The body of a `NamedTuple`, as that of a `PrecompiledTuple`."""
    fields = [part for part in body if isinstance(part, ast.AnnAssign)]
    names = ", ".join(ast.unparse(field.target) for field in fields)
    parameters = ", ".join(map(ast.unparse, fields))
    text = f"__slots__ = ()\ndef __new__(cls, {parameters}): return tuple.__new__(cls, ({names},))"
    return [*(part for part in body if part not in fields), *ast.parse(text).body]


class _Eraser(ast.NodeTransformer):
    """Takes out the bodies of kernel functions, and the type hints that nothing reads. Those of
    kernel functions and structs are read at first use, and are kept as text."""

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        is_kernel = "kernel" in decorators_of(node)
        for part in ast.walk(node.args):
            if isinstance(part, ast.arg) and part.annotation:
                part.annotation = Hint(part.annotation) if is_kernel else None
        node.returns = Hint(node.returns) if is_kernel and node.returns else None
        if is_kernel:
            node.body = [ast.Raise(ast.Name("NotImplementedError", ast.Load()))]
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        if [*map(ast.unparse, node.bases)] == ["NamedTuple"]:
            node.body = _with_constructor(node.body)
        for place, part in enumerate(node.body):
            if isinstance(part, ast.AnnAssign):
                part.annotation = Hint(part.annotation)
            else:
                node.body[place] = self.visit(part)
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        if node.module == "__future__":  # it would quote the texts again
            return []
        if node.module == "typing" and any(alias.name == "NamedTuple" for alias in node.names):
            node.names = [alias for alias in node.names if alias.name != "NamedTuple"]
            stand_in = ast.alias(PrecompiledTuple.__name__, "NamedTuple")
            return [node, ast.ImportFrom(PrecompiledTuple.__module__, [stand_in], 0)]
        return [node]

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        node.annotation = ast.Name("object", ast.Load())
        return node

    def visit_If(self, node: ast.If) -> ast.AST:
        if ast.unparse(node.test) == "TYPE_CHECKING":
            node.test, node.body = ast.Constant(False), [ast.Pass()]
        return self.generic_visit(node)
