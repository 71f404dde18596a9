"""Removes the kernel code, structs and imports that no Python code of the host can reach.

Most of the kernel is only ever called by the rest of the kernel. A run that has the machine code
need not define it, nor import the modules that hold nothing else. So a module that fills a
registry must be imported as a whole, as in `from package import module`.
"""

from __future__ import annotations

import ast
from collections import defaultdict

KERNEL_DECORATORS = {"kernel", "inline", "generic"}

Trees = dict[str, ast.Module]  # by the name of the module
Symbol = tuple[str, str]  # a module, and a name at its top level


def decorators_of(function: ast.FunctionDef) -> set[str]:
    return {*map(ast.unparse, function.decorator_list)}


class Hint(ast.Constant):
    """A type hint as text, which is evaluated in its module at first use."""

    def __init__(self, hint: ast.expr) -> None:
        super().__init__(ast.unparse(hint))
        self.hint = hint


class TreeShaker:
    def __init__(self, trees: Trees) -> None:
        self._trees = trees
        self._imported: dict[Symbol, Symbol] = {}  # where each name comes from
        self._defined: dict[Symbol, ast.stmt] = {}
        self._reached: set[Symbol] = set()
        self._attributes: set[str] = set()  # that the host names, of whatever object
        self._unread_fields: dict[str, list[tuple[str, Hint]]] = defaultdict(list)  # by name
        for module, tree in trees.items():
            for part in tree.body:
                self._declare(module, part)
        for module, tree in trees.items():
            for part in tree.body:
                if not (isinstance(part, ast.ImportFrom) or self._is_kernel_code(module, part)):
                    self._follow(module, part)
        for fields in self._unread_fields.values():
            for module, hint in fields:
                if self._is_struct((module, str(hint.value))):
                    hint.value = "int"  # which has the size of a reference

    def shaken(self, module: str) -> ast.Module:
        kept: list[ast.stmt] = []
        for part in self._trees[module].body:
            if isinstance(part, ast.ImportFrom):
                if names := [each for each in part.names if self._is_needed(module, part, each)]:
                    kept.append(ast.copy_location(ast.ImportFrom(part.module, names, 0), part))
            elif not self._is_kernel_code(module, part) or (module, _name(part)) in self._reached:
                kept.append(part)
        return ast.Module(kept, [])

    def _is_needed(self, module: str, part: ast.ImportFrom, alias: ast.alias) -> bool:
        is_module = f"{part.module}.{alias.name}" in self._trees
        return is_module or (module, alias.asname or alias.name) in self._reached

    def _declare(self, module: str, part: ast.stmt) -> None:
        if isinstance(part, ast.ImportFrom):
            for alias in part.names:
                self._imported[module, alias.asname or alias.name] = part.module or "", alias.name
        elif isinstance(part, ast.FunctionDef | ast.ClassDef):
            self._defined[module, part.name] = part

    def _is_kernel_code(self, module: str, part: ast.stmt) -> bool:
        if isinstance(part, ast.FunctionDef):
            return bool(part.decorator_list) and decorators_of(part) <= KERNEL_DECORATORS
        return self._is_struct((module, _name(part)))

    def _is_struct(self, symbol: Symbol) -> bool:
        while symbol in self._imported:
            symbol = self._imported[symbol]
        part = self._defined.get(symbol)
        bases = [*map(ast.unparse, part.bases)] if isinstance(part, ast.ClassDef) else []
        return bases == ["Struct"] or any(self._is_struct((symbol[0], base)) for base in bases)

    def _follow(self, module: str, code: ast.AST) -> None:
        for part in ast.walk(code):
            if isinstance(part, ast.Name):
                self._reach((module, part.id))
            elif isinstance(part, Hint):
                self._follow(module, part.hint)
            elif isinstance(part, ast.ImportFrom):
                for alias in part.names:
                    self._reach((part.module or "", alias.name))
            elif isinstance(part, ast.Attribute):
                self._note_attribute(part.attr)
            elif isinstance(part, ast.Constant) and isinstance(part.value, str):  # for `getattr`
                self._note_attribute(part.value)

    def _note_attribute(self, name: str) -> None:
        self._attributes.add(name)
        for module, hint in self._unread_fields.pop(name, ()):
            self._follow(module, hint)

    def _reach(self, symbol: Symbol) -> None:
        if symbol in self._reached:
            return
        self._reached.add(symbol)
        module, definition = symbol[0], self._defined.get(symbol)
        if symbol in self._imported:
            self._reach(self._imported[symbol])
        elif isinstance(definition, ast.ClassDef) and self._is_struct(symbol):
            for part in (*definition.bases, *definition.body):
                self._follow_member(module, part)
        elif definition:
            self._follow(module, definition)
        elif (submodule := ".".join(symbol)) in self._trees:  # any of its names may be used
            for part in self._trees[submodule].body:
                self._reach((submodule, _name(part)))

    def _follow_member(self, module: str, member: ast.AST) -> None:
        """Of a field that the host never names, only the size matters."""
        match member:
            case ast.AnnAssign(ast.Name(name), Hint() as hint) if name not in self._attributes:
                self._unread_fields[name].append((module, hint))
                outline = module, str(hint.value).partition("[")[0]
                if not self._is_struct(outline):
                    self._reach(outline)
            case _:
                self._follow(module, member)


def _name(part: ast.stmt) -> str:
    return getattr(part, "name", "")
