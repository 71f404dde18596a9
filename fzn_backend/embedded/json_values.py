"""Python values as MiniZinc's JSON data, and MiniZinc's JSON output as Python values."""

from __future__ import annotations

import enum
import math
import re
from collections.abc import Mapping
from typing import Any

from metas.solvers.errors import ModelError

_ANONYMOUS_MEMBER = re.compile(r"to_enum\((\w+), ?(\d+)\)")
_CONSTRUCTED_MEMBER = re.compile(r"(\w+)\((.+)\)")


def to_json(value: Any, names_members: bool) -> object:
    """If it `names_members`, a string stands for an enum's member, as `from_json` gives it."""
    if hasattr(value, "tolist") and not isinstance(value, type):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, enum.Enum) and not isinstance(value, int | float | str):
        return {"e": value.name}
    if isinstance(value, str):
        return _member(value) if names_members and _CONSTRUCTED_MEMBER.fullmatch(value) else value
    if (
        value is None
        or isinstance(value, int)
        or (isinstance(value, float) and math.isfinite(value))
    ):
        return value
    if isinstance(value, enum.EnumType):
        return [*value.__members__]
    if isinstance(value, range) and value and value.step == 1:
        return {"set": [[value[0], value[-1]]]}
    if isinstance(value, set | frozenset | range):
        return {"set": [to_json(member, names_members) for member in _in_order(value)]}
    if isinstance(value, list | tuple):
        return [to_json(item, names_members) for item in value]
    if isinstance(value, Mapping) and all(isinstance(name, str) for name in value):
        return {name: to_json(field, names_members=False) for name, field in value.items()}
    raise ModelError(f"MiniZinc has no value like {value!r}")


def _in_order(members: Any) -> list[Any]:
    """A set may define an enum, whose order must not change from run to run."""
    try:
        return sorted(members)
    except TypeError:
        return sorted(members, key=repr)


def _member(name: str) -> object:
    if anonymous := _ANONYMOUS_MEMBER.fullmatch(name):
        return {"e": anonymous[1], "i": int(anonymous[2])}
    if constructed := _CONSTRUCTED_MEMBER.fullmatch(name):
        return {"c": constructed[1], "e": _member(constructed[2])}
    return int(name) if re.fullmatch(r"-?\d+", name) else {"e": name}


def from_json(value: Any) -> Any:
    """An enum's member becomes the text that MiniZinc shows for it."""
    if isinstance(value, list):
        return [*map(from_json, value)]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"set"}:
        return {member for part in value["set"] for member in _members(part)}
    if value.keys() == {"e"}:
        return value["e"]
    if value.keys() == {"e", "i"}:
        return f"to_enum({value['e']},{value['i']})"
    if value.keys() == {"c", "e"}:
        return f"{value['c']}({from_json(value['e'])})"
    return {name: from_json(field) for name, field in value.items()}


def _members(part: Any) -> range | list[Any]:
    """A range of floats cannot be listed, so it stays a pair."""
    if not isinstance(part, list):
        return [from_json(part)]
    low, high = part
    return range(low, high + 1) if isinstance(low, int) else [(low, high)]
