"""The files that `--plugin` names. They are read apart from being run, as they may travel."""

from __future__ import annotations

import os
import sys
import types
from collections.abc import Iterable
from typing import NamedTuple

from metas.annotations.language.compiler import Host
from metas.solvers.errors import PluginError, blamed_on


class PluginFile(NamedTuple):
    path: str
    text: bytes
    folder: str
    modules: dict[str, bytes]  # from that folder, for a process that may not see it


def read_plugin(path: str) -> PluginFile:
    try:
        with open(path, "rb") as file:
            return PluginFile(path, file.read(), os.path.dirname(os.path.realpath(path)), {})
    except OSError as error:
        reason = "there is no such file" if isinstance(error, FileNotFoundError) else error.strerror
        raise PluginError(f"cannot read the plug-in {path}: {reason}") from None


def read_plugin_with_modules(path: str) -> PluginFile:
    from metas.fzn_backend.plugins.imports import modules_beside

    plugin = read_plugin(path)
    return plugin._replace(modules=modules_beside(plugin.folder, plugin.text))


def with_plugin_files(files: Iterable[PluginFile], host: Host) -> Host:
    for path, text, folder, modules in files:
        from metas.annotations.plugins.loading import with_plugins
        from metas.fzn_backend.plugins.imports import allow_imports

        allow_imports(folder, modules)
        module = sys.modules["metas_plugin"] = types.ModuleType("metas_plugin")
        module.__file__ = path
        with blamed_on(f"the plug-in {path}"):
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))
            host = with_plugins([*vars(module).values()], host)
    return host
