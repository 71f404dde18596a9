"""Lets a plug-in import the modules beside it, also on a machine that does not have them.

Its folder is searched last, and not first as a script's is: a `queue.py` there must not take the
place of a module that metas has yet to import.
"""

from __future__ import annotations

import ast
import contextlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path


class _Finder(MetaPathFinder):
    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.imported: set[str] = set()

    def locate(self, name: str) -> ModuleSpec | None:
        return None if "." in name else PathFinder.find_spec(name, [self.folder])

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if spec := self.locate(name):
            self.imported.add(name.partition(".")[0])
        return spec


class _SentFinder(_Finder, SourceLoader):  # type: ignore[misc]  # a flaw in the stubs
    """Serves the texts that came with the plug-in, by their paths within its folder."""

    def __init__(self, folder: str, texts: Mapping[str, bytes]) -> None:
        super().__init__(folder)
        self._texts = texts

    def locate(self, name: str) -> ModuleSpec | None:
        if path := self.get_filename(name):
            return spec_from_file_location(name, path, loader=self)
        is_folder = any(file.startswith(name.replace(".", "/") + "/") for file in self._texts)
        return ModuleSpec(name, None, is_package=True) if is_folder else None

    def get_filename(self, name: str) -> str:
        files = (name.replace(".", "/") + ending for ending in ("/__init__.py", ".py"))
        return next((f"{self.folder}/{file}" for file in files if file in self._texts), "")

    def get_data(self, path: str) -> bytes:
        file = path.removeprefix(f"{self.folder}/")
        return self._texts[file] if file in self._texts else Path(path).read_bytes()


def allow_imports(folder: str, sent: Mapping[str, bytes]) -> None:
    """What was `sent` comes first, since this machine may hold another version at the same path."""
    finders = [_Finder(folder), _SentFinder(folder, sent)]
    earlier = [finder for finder in sys.meta_path if isinstance(finder, _Finder)]
    for other in earlier:
        if other.folder == folder:
            finders[0].imported |= other.imported
            sys.meta_path.remove(other)
        else:  # two plug-ins may each have a `helpers.py`
            taken = {name for name in other.imported if any(f.locate(name) for f in finders)}
            other.imported -= taken
            for module in [module for module in sys.modules if module.partition(".")[0] in taken]:
                del sys.modules[module]
    places = (place for place, finder in enumerate(sys.meta_path) if type(finder) is _Finder)
    sys.meta_path.insert(next(places, len(sys.meta_path)), finders[0])
    if sent:
        sys.meta_path.insert(0, finders[1])


def modules_beside(folder: str, text: bytes) -> dict[str, bytes]:
    """The Python files in `folder` that the import statements of `text` lead to, in any number of
    steps. A package is taken whole."""
    found: dict[str, bytes] = {}
    seen: set[str] = set()
    texts = [text]
    for importer in texts:
        for name in {*_imported_by(importer)} - seen:
            seen.add(name)
            if _comes_from(folder, name):
                for path in [*Path(folder).glob(f"{name}.py"), *Path(folder, name).rglob("*.py")]:
                    with contextlib.suppress(OSError):  # such as an editor's dangling link
                        texts.append(path.read_bytes())
                        found[path.relative_to(folder).as_posix()] = texts[-1]
    return found


def _imported_by(text: bytes) -> Iterator[str]:
    with contextlib.suppress(SyntaxError, ValueError):  # which is reported if it is ever imported
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _comes_from(folder: str, name: str) -> bool:
    beside = PathFinder.find_spec(name, [folder])
    specs = (f.find_spec(name, None) for f in sys.meta_path if not isinstance(f, _Finder))
    installed = next(filter(None, specs), None)
    return beside is not None and (installed is None or installed.origin == beside.origin)
