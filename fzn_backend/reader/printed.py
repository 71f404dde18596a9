"""Reads solutions as `fzn-metas` prints them."""

from __future__ import annotations

import re
from typing import Any

_ASSIGNMENT = re.compile(r"^(\w+) = (?:array\d+d\((.*)\[(.*)\]\)|(.*));", re.MULTILINE)
_VALUE = re.compile(r"\{[^}]*\}|[^,\s]+")
_RANGE = re.compile(r"(-?\d+)\.\.(-?\d+)")


def values_in(text: str) -> dict[str, Any]:
    """Those of the last solution. An array becomes nested lists."""
    return {
        name: _value(scalar)
        if scalar
        else _nested([*map(_value, _VALUE.findall(items))], _RANGE.findall(shape))
        for name, shape, items, scalar in _ASSIGNMENT.findall(text)
    }


def _value(word: str) -> object:
    if word in ("true", "false"):
        return word == "true"
    if word.startswith("{"):
        return {*map(int, re.findall(r"-?\d+", word))}
    if ends := _RANGE.fullmatch(word):
        return {*range(int(ends[1]), int(ends[2]) + 1)}
    return int(word) if word.lstrip("-").isdigit() else float(word)


def _nested(items: list[Any], shape: list[tuple[str, str]]) -> list[Any]:
    if len(shape) < 2:
        return items
    rows = max(0, int(shape[0][1]) - int(shape[0][0]) + 1)
    width = len(items) // max(rows, 1)
    return [_nested(items[row * width : (row + 1) * width], shape[1:]) for row in range(rows)]
