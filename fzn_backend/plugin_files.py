"""The files that `--plugin` names. They are read apart from being run, as they may travel."""

from __future__ import annotations

import sys
import types
from collections.abc import Iterable
from typing import NamedTuple

from metas.annotations.language.compiler import Host
from metas.solvers.errors import PluginError, blamed_on


class PluginFile(NamedTuple):
    path: str
    text: bytes


def read_plugin(path: str) -> PluginFile:
    try:
        with open(path, "rb") as file:
            return PluginFile(path, file.read())
    except OSError as error:
        reason = "there is no such file" if isinstance(error, FileNotFoundError) else error.strerror
        raise PluginError(f"cannot read the plug-in {path}: {reason}") from None


def with_plugin_files(files: Iterable[PluginFile], host: Host) -> Host:
    for path, text in files:
        from metas.annotations.plugins.loading import with_plugins

        module = sys.modules["metas_plugin"] = types.ModuleType("metas_plugin")
        module.__file__ = path
        with blamed_on(f"the plug-in {path}"):
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))
            host = with_plugins([*vars(module).values()], host)
    return host
