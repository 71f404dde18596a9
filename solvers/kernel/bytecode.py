"""The Python modules that every run imports, compiled and kept with the kernel.

There are some 200. Finding, opening and checking a `.pyc` file for each takes longer than
running them all.
"""

from __future__ import annotations

import _imp
import os
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType

Bytecode = dict[str, CodeType]  # by module


class BytecodeFinder:
    """For `sys.meta_path`. Its modules look as if they had been read from their `paths`."""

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
    def __init__(self, name: str, path: str, code: CodeType) -> None:
        super().__init__(name, path)
        self._code = code

    def get_code(self, fullname: str) -> CodeType:
        _imp._fix_co_filename(self._code, self.path)  # another installation may have compiled it
        return self._code
