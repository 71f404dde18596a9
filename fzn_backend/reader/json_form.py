"""JSON FlatZinc, which is rewritten as text with one item to a line."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from metas.fzn_backend.reader.source import Source
from metas.solvers.errors import ModelError

_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_TYPES = ("bool", "int", "float", "set of int")
_EQUALITIES = dict(zip(_TYPES, ("bool_eq", "int_eq", "float_eq", "set_eq"), strict=True))


class JsonSource(Source):
    """Its places are those of the JSON document."""

    def __init__(self, original: Source) -> None:
        self.name = original.name
        self._items: list[str] = []
        self._origins: list[str] = []
        self._origin = "the document"
        self._types: dict[str, str] = {}
        try:
            self._rewrite(json.loads(original.between(0, len(original.text)), strict=False))
        except json.JSONDecodeError as error:
            place = original.place(len(error.doc[: error.pos].encode()))
            raise ModelError(f"{place}: this is not JSON: {error.msg.lower()}") from None
        except RecursionError:
            raise self._refusal("it is nested too deeply") from None
        except KeyError as error:
            raise self._refusal(f"{error} is missing") from None
        except (ValueError, OverflowError) as error:
            raise self._refusal(str(error)) from None
        except (TypeError, AttributeError, IndexError):
            raise self._refusal("it does not have the form that JSON FlatZinc gives it") from None
        self.text = "\n".join(self._items).encode(errors="replace")

    def place(self, position: int) -> str:
        line = self.text[:position].count(b"\n")
        return f"{self.name}: {self._origins[line]}"

    def _refusal(self, reason: str) -> ModelError:
        return ModelError(f"{self.name}: {self._origin}: {reason}")

    def _add(self, item: str) -> None:
        self._items.append(item + ";")
        self._origins.append(self._origin)

    def _each(self, document: Any, key: str) -> Iterator[tuple[Any, Any]]:
        self._origin, part = key, document.get(key, {})
        for name, entry in enumerate(part) if isinstance(part, list) else part.items():
            self._origin = f"{key}[{name!r}]"
            yield name, entry

    def _rewrite(self, document: Any) -> None:
        outputs = dict.fromkeys(_name(name) for _, name in self._each(document, "output"))
        variables, arrays = document.get("variables", {}), document.get("arrays", {})
        for name, variable in self._each(document, "variables"):
            self._declare(_name(name), variable, name in outputs)
        for name, array in self._each(document, "arrays"):
            self._declare_array(_name(name), array, name in outputs)
        for _, name in self._each(document, "output"):
            if name not in variables and name not in arrays:
                raise ValueError(f"{name} is not declared")
        for name, variable in self._each(document, "variables"):
            if "rhs" in variable:
                self._add(
                    f"constraint {_EQUALITIES[variable['type']]}({name},{_text(variable['rhs'])})"
                )
        for _, constraint in self._each(document, "constraints"):
            defined = constraint.get("defines", [])
            defines = [{"id": "defines_var", "args": [defined]}] * isinstance(defined, str)
            self._add(f"constraint {_text(constraint)}{_annotations(constraint, *defines)}")
        self._origin = "solve"
        solve = document["solve"]
        goal = "" if solve["method"] == "satisfy" else _text(solve["objective"])
        self._add(f"solve{_annotations(solve)} {_name(solve['method'])} {goal}")

    def _declare(self, name: str, variable: Any, is_output: bool) -> None:
        self._types[name] = type = variable["type"]
        if type not in _TYPES:
            raise ValueError(f"there is no type {type!r}")
        ranges, marks = variable.get("domain"), _marks(variable, ["output_var"] * is_output)
        if ranges is None or type == "bool":
            self._add(f"var {type}: {name}{marks}")
        elif type == "set of int":
            self._add(f"var set of {_set(ranges)}: {name}{marks}")
        elif type == "float":
            ends = [float(end) for span in _ranges(ranges) for end in span]
            self._add(f"var {_set([[min(ends), max(ends)]])}: {name}{marks}")
            if len(ranges) > 1:
                self._add(f"constraint float_dom({name},{_text(ends)})")
        else:
            self._add(f"var {_set(ranges)}: {name}{marks}")

    def _declare_array(self, name: str, array: Any, is_output: bool) -> None:
        items = array["a"]
        types = {self._type_of(item) for item in items}
        type = next((type for type in reversed(_TYPES) if type in types), "int")
        if type == "float":
            items = [float(item) if isinstance(item, int) else item for item in items]
        var = "var " * any(isinstance(item, str) for item in items)
        shape = {"id": "output_array", "args": [[{"set": [[1, len(items)]]}]]}
        marks = _marks(array, [shape] * is_output)
        self._add(f"array [1..{len(items)}] of {var}{type}: {name}{marks} = {_text(items)}")

    def _type_of(self, item: Any) -> str:
        if not isinstance(item, str):
            return "set of int" if isinstance(item, dict) else type(item).__name__
        if item not in self._types:
            raise ValueError(f"{item} is not declared")
        return self._types[item]


def _name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name!r} is not a name")
    return name


def _marks(entry: Any, outputs: list[Any]) -> str:
    introduced = ["var_is_introduced"] * bool(entry.get("introduced"))
    return _annotations(
        entry, *introduced, *["is_defined_var"] * bool(entry.get("defined")), *outputs
    )


def _annotations(entry: Any, *more: Any) -> str:
    return "".join(f" :: {_text(annotation)}" for annotation in [*entry.get("ann", []), *more])


def _set(parts: Any) -> str:
    ranges = _ranges(parts)
    if any(isinstance(end, float) for span in ranges for end in span):
        ranges = [(float(low), float(high)) for low, high in ranges]
    listed = ",".join(f"{_number(low)}..{_number(high)}" for low, high in ranges)
    return listed if len(ranges) == 1 else f"{{{listed}}}"


def _ranges(parts: Any) -> list[tuple[Any, Any]]:
    """As in MiniZinc's JSON data, a part of a set is a range or a single value."""
    spans = [part if isinstance(part, list) else [part] for part in parts]
    if not isinstance(parts, list) or not all(len(span) in (1, 2) for span in spans):
        raise ValueError("a set must be a list of values and of ranges [low, high]")
    return [(span[0], span[-1]) for span in spans]


def _number(value: Any) -> str:
    if isinstance(value, bool) or not (isinstance(value, int) or math.isfinite(value)):
        raise ValueError(f"{value} is not a finite number")
    return repr(value)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return _name(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{','.join(map(_text, value))}]"
    if not isinstance(value, dict):
        return _number(value)
    if "set" in value:
        return _set(value["set"])
    if "string" in value:
        return json.dumps(value["string"] + "", ensure_ascii=False)
    return f"{_name(value['id'])}({','.join(map(_text, value['args']))})"
