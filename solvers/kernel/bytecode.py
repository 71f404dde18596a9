"""The package's Python modules, compiled and kept with the kernel.

A run imports some 200 of them. Finding, opening and checking a `.pyc` file for each takes longer
than running them all.
"""

from __future__ import annotations

import _imp
import marshal
import os
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType

Bytecode = dict[str, bytes]  # the marshalled code of each module


def compile_modules(sources: dict[str, bytes], paths: dict[str, str]) -> Bytecode:
    """A module with a syntax error is left out, for Python to report if it is imported."""
    bytecode = {}
    for module, text in sources.items():
        try:
            code = compile(text, paths[module], "exec", dont_inherit=True, optimize=0)
        except SyntaxError:
            continue
        bytecode[module] = marshal.dumps(code)
    return bytecode


class BytecodeFinder:
    """For `sys.meta_path`. Its modules look as if they had been read from their files."""

    def __init__(self, bytecode: Bytecode, paths: dict[str, str]) -> None:
        self._bytecode, self._paths = bytecode, paths

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._bytecode:
            return None
        origin = self._paths[name]
        spec = ModuleSpec(name, _Loader(name, origin, self._bytecode[name]), origin=origin)
        spec.has_location = True
        if origin.endswith(os.sep + "__init__.py"):
            spec.submodule_search_locations = [os.path.dirname(origin)]
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, code: bytes) -> None:
        super().__init__(name, path)
        self._code = code

    def get_code(self, fullname: str) -> CodeType:
        code: CodeType = marshal.loads(self._code)
        _imp._fix_co_filename(code, self.path)  # another installation may have compiled it
        return code
