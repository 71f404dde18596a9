"""The Python modules that every run imports, compiled and kept with the kernel.

There are some 200. Finding, opening and checking a `.pyc` file for each takes longer than
running them all.
"""

from __future__ import annotations

import _imp
import os
import re
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import NoReturn

Bytecode = dict[str, CodeType]  # by module


def compile_for_host(text: bytes, path: str) -> CodeType:
    """Without the bodies of kernel functions, which are much of it and run as machine code."""
    module = compile(text, path, "exec", dont_inherit=True, optimize=0)
    names = {name.decode() for name in re.findall(rb"^@kernel\ndef (\w+)", text, re.MULTILINE)}
    constants = (
        _left_out.__code__.replace(co_name=part.co_name, co_qualname=part.co_name, co_filename=path)
        if isinstance(part, CodeType) and part.co_name in names
        else part
        for part in module.co_consts
    )
    return module.replace(co_consts=tuple(constants))


def _left_out(*arguments: object) -> NoReturn:
    raise RuntimeError("fzn-metas cannot interpret kernel code")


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
    def __init__(self, name: str, path: str, code: CodeType) -> None:
        super().__init__(name, path)
        self._code = code

    def get_code(self, fullname: str) -> CodeType:
        # As Python does for a `.pyc` file: another installation may have compiled it.
        _imp._fix_co_filename(self._code, self.path)  # type: ignore[attr-defined]
        return self._code
