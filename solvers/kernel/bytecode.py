"""Imports metas's Python modules from the kernel's file.

A run needs over a hundred. Finding, opening and checking a `.pyc` file for each takes longer than
running them all.
"""

from __future__ import annotations

import _imp
import marshal
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType

# For each module: its marshalled code, and the modules that it imports at its top level.
Bytecode = dict[str, tuple[bytes, list[str]]]


class BytecodeFinder:
    """For `sys.meta_path`. Its modules look as if they had been read from their `paths`."""

    def __init__(self, bytecode: Bytecode, paths: dict[str, str]) -> None:
        self._bytecode, self._paths = bytecode, paths

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return self._spec(name) if name in self._bytecode else None

    def _spec(self, name: str) -> ModuleSpec:
        origin = self._paths[name]
        spec = ModuleSpec(name, _Loader(name, origin, self._bytecode[name][0]), origin=origin)
        spec.has_location, spec.cached = True, ""  # or Python works out the name of a `.pyc` file
        if origin.endswith(os.sep + "__init__.py"):
            spec.submodule_search_locations = [os.path.dirname(origin)]
        return spec

    def preload(self, name: str) -> None:
        """Import a module and all that it imports. This is quicker than `import` as it takes no
        locks, so no other thread may be importing them."""
        package, _, member = name.rpartition(".")
        if package not in sys.modules:
            self.preload(package)
        if name in sys.modules or name not in self._bytecode:
            return
        module = sys.modules[name] = ModuleType(name)
        spec = module.__spec__ = self._spec(name)
        module.__file__, module.__loader__ = spec.origin, spec.loader
        if spec.submodule_search_locations:
            module.__path__ = spec.submodule_search_locations
        code, imports = self._bytecode[name]
        for imported in imports:
            if imported not in sys.modules:
                self.preload(imported)
        exec(_load(code, self._paths[name]), vars(module))
        setattr(sys.modules[package], member, module)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, code: bytes) -> None:
        self.name, self.path, self._code = name, path, code

    def get_code(self, fullname: str) -> CodeType:
        return _load(self._code, self.path)


def _load(marshalled: bytes, path: str) -> CodeType:
    code: CodeType = marshal.loads(marshalled)
    # As Python does for a `.pyc` file: another installation may have compiled it.
    _imp._fix_co_filename(code, path)  # type: ignore[attr-defined]
    return code
