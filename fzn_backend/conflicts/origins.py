"""Which of the modeller's constraints a FlatZinc item has come from, by its annotations.

MiniZinc passes on a constraint's name. With `--keep-paths` it also gives a path: the steps by which
the compiler reached the item, each as `file|line|column|line|column|what`.
"""

from __future__ import annotations

import re
from pathlib import PureWindowsPath
from typing import NamedTuple

from metas.fzn_backend.reader.source import Source

_STRING = r'"((?:[^"\\]|\\.)*+)"'
_ITEM = re.compile(rf'(?:[^;"]++|{_STRING})*+'.encode())
_NAME = re.compile(rf"\bmzn_(?:constraint|expression)_name\s*\(\s*{_STRING}")
_PATH = re.compile(rf"\bmzn_path\s*\(\s*{_STRING}")
_DEFINED = re.compile(r"\bdefines_var\s*\(\s*(\w+)")
_STEP = re.compile(r"([^|]*)\|(\d+)\|(\d+)\|\d+\|\d+\|([^;]*);")
_INDEX = re.compile(r"[^|]+=.*")
# The steps that only join constraints: a loop, a conjunction, a `let` and an `if`.
_JOINS = re.compile(r"ca\|(\\\d+@)?forall|ac|bin\|'/\\'|l|ite")


class Place(NamedTuple):
    """A constraint item, or one turn of the loops that it consists of."""

    file: str
    line: int
    column: int
    indices: tuple[str, ...] = ()

    def __str__(self) -> str:
        where = f"{PureWindowsPath(self.file).name}:{self.line}"  # which knows both separators
        return f"{where} with {', '.join(self.indices)}" if self.indices else where


class Origin(NamedTuple):
    names: tuple[str, ...]
    place: Place | None
    defines: str | None  # the identifier of a variable


def origin_at(source: Source, position: int) -> Origin:
    """Of the item that goes on from this position."""
    item = _ITEM.match(source.text, position)
    text = item[0].decode(errors="replace") if item else ""
    path, defined = _PATH.search(text), _DEFINED.search(text)
    place = _place_of(_unescaped(path[1])) if path else None
    if source.output_prefix:  # it has been rewritten from a language whose lines it remembers
        file, line, column = source.place(position).rsplit(":", 2)
        place = Place(file, int(line), int(column))
    return Origin((*map(_unescaped, _NAME.findall(text)),), place, defined[1] if defined else None)


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", lambda found: " " if found[1] in "nt" else found[1], text)


def _place_of(path: str) -> Place | None:
    place, indices, is_body = None, list[str](), True
    for file, line, column, what in _STEP.findall(path):
        if _INDEX.fullmatch(what):
            indices.append(what)
            is_body = True
            continue
        if is_body and file:
            place, is_body = Place(file, int(line), int(column)), False
        if not _JOINS.fullmatch(what):
            break
    return place._replace(indices=(*indices,)) if place else None
