"""Imports metas's Python modules from the kernel's file.

A run needs over a hundred. Finding, opening and checking a `.pyc` file for each takes longer than
running them all.
"""

from __future__ import annotations

import _imp
import marshal
import os
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType

Bytecode = dict[str, bytes]  # marshalled, by module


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
        spec.has_location, spec.cached = True, ""  # or Python works out the name of a `.pyc` file
        if origin.endswith(os.sep + "__init__.py"):
            spec.submodule_search_locations = [os.path.dirname(origin)]
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, code: bytes) -> None:
        self.name, self.path, self._code = name, path, code

    def get_code(self, fullname: str) -> CodeType:
        code = marshal.loads(self._code)
        # As Python does for a `.pyc` file: another installation may have compiled it.
        _imp._fix_co_filename(code, self.path)  # type: ignore[attr-defined]
        return code
