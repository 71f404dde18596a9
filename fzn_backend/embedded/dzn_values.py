"""JSON data that MiniZinc 2.6 misreads, rewritten as assignments.

It clips an integer to 32 bits in silence, and refuses `1e-07` and most constructed enum members.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from metas.solvers.errors import ModelError

MAX_JSON_INTEGER = (1 << 31) - 1


def is_misread_in_json(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(is_misread_in_json, value))
    if isinstance(value, dict):
        return value.keys() in ({"c", "e"}, {"e", "i"}) or is_misread_in_json(value.get("set"))
    if isinstance(value, float):
        return "e" in repr(value)
    return isinstance(value, int) and abs(value) > MAX_JSON_INTEGER


def assignment(name: str, value: Any, index_sets: Sequence[str]) -> str:
    """As in JSON, an array takes on the index sets that it is declared with."""
    if not index_sets:
        return f"'{name}' = {_literal(value)};\n"
    cells, ranges = [value], []
    for index_set in index_sets:
        lengths = {len(cell) if isinstance(cell, list) else None for cell in cells}
        if len(lengths) > 1:
            raise ModelError("its rows differ in length")
        if None not in lengths:  # else the array was given flat
            cells = [item for cell in cells for item in cell]
        ranges.append(f"1..{lengths.pop() or 0}" if index_set == "int" else index_set)
    listed = ", ".join(map(_literal, cells))
    return f"'{name}' = array{len(ranges)}d({', '.join(ranges)}, [{listed}]);\n"


def _literal(value: Any) -> str:
    match value:
        case None:
            return "<>"
        case bool():
            return str(value).lower()
        case {"c": constructor, "e": argument}:
            return f"{constructor}({_literal(argument)})"
        case {"e": enum, "i": place}:
            return f"to_enum({enum}, {place})"
        case {"e": member} | (str() as member):
            return f"'{member}'"
        case {"set": [[low, high]]}:
            return f"{low}..{high}"
        case {"set": members} | (list() as members):
            return f"{{{', '.join(map(_literal, members))}}}"
    return str(value)
