"""The top-level declarations of a MiniZinc model, found by scanning its text.

MiniZinc can list a model's names, but not which of them are variables with a definition. Text that
is not MiniZinc is passed over here, and left for MiniZinc to explain.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from metas.annotations.language.search_values import MARKERS

_COMMENT = r"%[^\r\n]*|/\*.*?\*/"
_TOKEN = re.compile(rf"{_COMMENT}|'[^'\r\n]*'|\b[^\W\d]\w*|::|[^\s\w,]|,(?=\s*\()", re.DOTALL)
_INDEX_PUNCTUATION = re.compile(rf"{_COMMENT}|[][(){{}},]", re.DOTALL)
_STRING_PART = re.compile(r'(?:[^"\\]|\\[^(])*+("|\\\(|)', re.DOTALL)  # to its end, or to `\(`
_NESTING = {**dict.fromkeys("([{", 1), **dict.fromkeys(")]}", -1)}


class Declaration(NamedTuple):
    name: str  # a function's ends in "("
    type: list[str]  # the words before the name
    index_sets: list[str]  # an array's, as they are written
    annotations: set[str]
    definition: set[str] | None  # the names in it

    @property
    def is_variable(self) -> bool:
        return "var" in self.type and not self.name.endswith("(")


def declarations_in(files: Iterable[Path], folders: Sequence[Path]) -> list[Declaration]:
    """Includes are sought beside their file and in `folders`; the standard library is not read."""
    found, paths = [], [*files]
    for path in paths:
        try:
            text = path.read_text(encoding="utf-8-sig", errors="replace")
        except OSError:
            continue
        for start, item in _items(text):
            if item[0] == "include":
                places = (folder / item[-1].strip('"') for folder in [path.parent, *folders])
                included = next((place.resolve() for place in places if place.is_file()), None)
                if included and included not in paths:
                    paths.append(included)
            elif declaration := _declaration(item, text, start):
                found.append(declaration)
    return found


def defined_variables(declarations: Sequence[Declaration]) -> list[str]:
    """Those that belong in a solution, but that MiniZinc leaves out for having a definition."""
    if any("add_to_output" in declaration.annotations for declaration in declarations):
        return []  # the model has chosen its output
    of_the_search = _of_the_search(declarations)
    return [
        declaration.name
        for declaration in declarations
        if declaration.is_variable
        and declaration.definition is not None
        and not declaration.annotations & {"output", "no_output"}
        and declaration.name not in of_the_search  # a statistic has no value in a solution
    ]


def unprinted_variables(declarations: Sequence[Declaration]) -> list[Declaration]:
    """Those that the FlatZinc may have no name for: defined ones, and scalars that get fixed."""
    of_the_search = _of_the_search(declarations)
    return [
        declaration
        for declaration in declarations
        if declaration.is_variable
        and (declaration.definition is not None or not declaration.index_sets)
        and declaration.name not in of_the_search
    ]


def _of_the_search(declarations: Sequence[Declaration]) -> set[str]:
    return _dependants_of({f"{marker}(" for marker in MARKERS}, declarations)


def _dependants_of(names: set[str], declarations: Sequence[Declaration]) -> set[str]:
    reached = {*names}
    while names:
        names = {d.name for d in declarations if names & (d.definition or set())} - reached
        reached |= names
    return reached


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    """All but comments, numbers and most commas, which make up the bulk of a model's data.
    Each comes with its position. An expression inside a string stands in parentheses."""
    position, interpolations = 0, []  # for each open parenthesis, whether a string goes on after it
    while match := _TOKEN.search(text, position):
        token, position = match[0], match.end()
        if token == "(":
            interpolations.append(False)
        if not token.startswith(("%", "/*", '"')):
            yield match.start(), token
        if token == '"' or (token == ")" and interpolations and interpolations.pop()):
            part = _STRING_PART.match(text, position)
            assert part
            position = part.end()
            yield part.start(), f'"{part[0]}'
            if part[1] == "\\(":
                interpolations.append(True)
                yield position, "("


def _items(text: str) -> Iterator[tuple[int, list[str]]]:
    """The position and the tokens of each."""
    item: list[str] = []
    start = depth = 0
    for position, token in _tokens(text):
        depth += _NESTING.get(token, 0)
        if token != ";" or depth:
            start = start if item else position
            item.append(token)
        elif item:
            yield start, item
            item = []
    if item:
        yield start, item


def _declaration(item: list[str], text: str, start: int) -> Declaration | None:
    """Of an item `type: name(parameters) :: annotations = definition`, where much is optional."""
    if item[0] in ("constraint", "solve", "output"):
        return None
    if item[0] in ("enum", "annotation", "predicate", "test"):
        item = [item[0], ":", *item[1:]]
    colon, equals = _outermost(":", item), _outermost("=", item)
    if colon + 1 >= equals:
        return None
    name, *annotations = _names(item[colon + 1 : equals])
    definition = {*_names(item[equals + 1 :])} if equals < len(item) else None
    index_sets = _index_sets(text, start) if item[0] == "array" else ["int"] * (item[0] == "list")
    return Declaration(name, item[:colon], index_sets, {*annotations}, definition)


def _index_sets(text: str, start: int) -> list[str]:
    """Of the type `array[...]` that begins at `start`."""
    index_sets, depth = [], 0
    for match in _INDEX_PUNCTUATION.finditer(text, start):
        depth += _NESTING.get(match[0], 0)
        if (match[0], depth) in ((",", 1), ("]", 0)):
            index_sets.append(
                re.sub(_COMMENT, " ", text[start : match.start()], flags=re.S).strip()
            )
        if (match[0], depth) in ((",", 1), ("[", 1)):
            start = match.end()
        if (match[0], depth) == ("]", 0):
            break
    return [*filter(None, index_sets)]


def _outermost(wanted: str, item: list[str]) -> int:
    """The place of the first such token outside all brackets, or else the item's length."""
    depth = 0
    for place, token in enumerate(item):
        depth += _NESTING.get(token, 0)
        if token == wanted and not depth:
            return place
    return len(item)


def _names(tokens: list[str]) -> list[str]:
    """A call is marked, since a function and a variable may have the same name."""
    followers = [*tokens[1:], ""]
    return [
        t.strip("'") + "(" * (after == "(") for t, after in zip(tokens, followers, strict=False)
    ]
