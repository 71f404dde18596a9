"""Compiles a module for a process that runs kernel functions only as machine code. Leaving out
what such a process never reads makes the module quicker to load."""

from __future__ import annotations

import ast
from types import CodeType


def compile_for_host(text: bytes, path: str) -> CodeType:
    module = _Eraser().visit(ast.parse(text, path))
    mentioned = {part.id for part in ast.walk(module) if isinstance(part, ast.Name)}
    module.body = [part for part in module.body if not _is_unused(part, mentioned)]
    return compile(ast.fix_missing_locations(module), path, "exec", dont_inherit=True, optimize=0)


def _decorators(function: ast.FunctionDef) -> list[str]:
    return [*map(ast.unparse, function.decorator_list)]


def _is_unused(part: ast.stmt, mentioned: set[str]) -> bool:
    """Private kernel code that only the erased bodies called, and the import that would turn
    every remaining hint into text."""
    if isinstance(part, ast.ImportFrom):
        return part.module == "__future__"
    return (
        isinstance(part, ast.FunctionDef)
        and part.name.startswith("_")
        and _decorators(part) in (["kernel"], ["inline"], ["generic"])
        and part.name not in mentioned
    )


class _Eraser(ast.NodeTransformer):
    """Takes out the bodies of kernel functions, and the type hints that nothing reads. Those of
    kernel functions and structs are read at first use, and are kept as text."""

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        is_kernel = "kernel" in _decorators(node)
        for part in ast.walk(node.args):
            if isinstance(part, ast.arg) and part.annotation:
                part.annotation = _as_text(part.annotation) if is_kernel else None
        node.returns = _as_text(node.returns) if is_kernel and node.returns else None
        if is_kernel:
            node.body = [ast.Raise(ast.Name("NotImplementedError", ast.Load()))]
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        # A `NamedTuple` would compile each text, which takes longer than all else that it does.
        is_tuple = "NamedTuple" in map(ast.unparse, node.bases)
        for place, part in enumerate(node.body):
            if isinstance(part, ast.AnnAssign) and not is_tuple:
                part.annotation = _as_text(part.annotation)
            else:
                node.body[place] = self.visit(part)
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        node.annotation = ast.Name("object", ast.Load())
        return node

    def visit_If(self, node: ast.If) -> ast.AST:
        if ast.unparse(node.test) == "TYPE_CHECKING":
            node.test, node.body = ast.Constant(False), [ast.Pass()]
        return self.generic_visit(node)


def _as_text(hint: ast.expr) -> ast.expr:
    return ast.Constant(ast.unparse(hint))
