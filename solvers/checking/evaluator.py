"""What each constraint means, in plain Python. It shares no code with the propagators.

Integers and Booleans are ints, arrays are lists, and sets are `Ranges`.
"""

from __future__ import annotations

import itertools
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

Relation = Callable[..., Any]
Ints = list[int]


class Ranges:
    """A set of integers. A constant one may be too large to list."""

    def __init__(self, ranges: Iterable[range]) -> None:
        self._ranges = list(ranges)

    @classmethod
    def of(cls, values: Iterable[int]) -> Ranges:
        return cls(range(value, value + 1) for value in sorted(values))

    def __contains__(self, value: int) -> bool:
        return any(value in part for part in self._ranges)

    def __iter__(self) -> Iterator[int]:
        return itertools.chain(*self._ranges)

    def size(self) -> int:
        return sum(part.stop - part.start for part in self._ranges)

    def __repr__(self) -> str:
        return f"Ranges({self._ranges})"


def _dot(factors: Ints, xs: Ints) -> int:
    return sum(factor * x for factor, x in zip(factors, xs, strict=True))


def _div(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def _pow(x: int, y: int, z: int) -> bool:
    if abs(x) > 1 and y > z.bit_length():
        return False
    if abs(x) <= 1:
        return (x != 0 or y >= 0) and z == (x ** (2 + y % 2) if y else 1)
    return z == (x**y if y >= 0 else 0)


def _element(index: int, xs: list[Any], result: Any) -> bool:
    return 1 <= index <= len(xs) and bool(xs[index - 1] == result)


def _distinct(xs: Ints) -> bool:
    return len(set(xs)) == len(xs)


def _regular(xs: Ints, first: int, width: int, table: Ints, state: int, accepting: Ranges) -> bool:
    for x in xs:
        if state == 0 or not 0 <= x - first < width:
            return False
        state = table[(state - 1) * width + x - first]
    return state != 0 and state in accepting


def _precede_chain(chain: Iterable[int], xs: Ints) -> bool:
    return all(b not in xs or a in xs[: xs.index(b)] for a, b in itertools.pairwise(chain))


def _inverse(f: Ints, f_first: int, g: Ints, g_first: int) -> bool:
    return {*enumerate(f, f_first)} == {(i, j) for j, i in enumerate(g, g_first)}


def _subcircuit(successors: Ints, first: int) -> bool:
    moving = {node: to for node, to in enumerate(successors, first) if node != to}
    start = node = next(iter(moving), None)
    while node in moving:
        node = moving.pop(node)
    return node == start and not moving


def _cumulative(starts: Ints, durations: Ints, usages: Ints, capacity: int) -> bool:
    tasks = list(zip(starts, durations, usages, strict=True))
    return min(durations + usages, default=0) >= 0 and all(
        sum(usage for start, duration, usage in tasks if start <= time < start + duration)
        <= capacity
        for time in starts
    )


def _no_overlap(starts: list[Ints], sizes: list[Ints], is_strict: int) -> bool:
    boxes = [i for i in range(len(starts[0])) if is_strict or all(size[i] for size in sizes)]
    return all(
        any(s[i] + d[i] <= s[j] or s[j] + d[j] <= s[i] for s, d in zip(starts, sizes, strict=True))
        for i, j in itertools.combinations(boxes, 2)
    )


def _bin_packing(loads: Ints, first: int, bins: Ints, weights: Ints) -> bool:
    packed: Counter[int] = Counter()
    for chosen, weight in zip(bins, weights, strict=True):
        packed[chosen - first] += weight
    numbers = range(len(loads))
    return set(packed) <= set(numbers) and loads == [packed[number] for number in numbers]


def _on_sets(operation: Callable[[set[int], set[int]], set[int]]) -> Relation:
    return lambda x, y, z: operation(set(x), set(y)) == set(z)


_ORDERS = {"eq": operator.eq, "ne": operator.ne, "le": operator.le, "lt": operator.lt}

RELATIONS: dict[str, Relation] = {
    **{f"{kind}_{name}": test for kind in ("int", "bool") for name, test in _ORDERS.items()},
    **{
        f"{kind}_lin_{name}": lambda factors, xs, total, test=test: test(_dot(factors, xs), total)
        for kind in ("int", "bool")
        for name, test in _ORDERS.items()
    },
    **{f"array_{kind}_element": _element for kind in ("int", "bool", "var_int", "var_bool")},
    "int_abs": lambda x, z: abs(x) == z,
    "int_plus": lambda x, y, z: x + y == z,
    "int_times": lambda x, y, z: x * y == z,
    "int_div": lambda x, y, z: y != 0 and _div(x, y) == z,
    "int_mod": lambda x, y, z: y != 0 and x - y * _div(x, y) == z,
    "int_pow": _pow,
    "int_pow_fixed": _pow,
    "int_min": lambda x, y, z: min(x, y) == z,
    "int_max": lambda x, y, z: max(x, y) == z,
    "array_int_minimum": lambda z, xs: min(xs, default=None) == z,
    "array_int_maximum": lambda z, xs: max(xs, default=None) == z,
    "bool2int": operator.eq,
    "bool_not": operator.ne,
    "bool_xor": operator.ne,
    "bool_and": lambda a, b: a and b,
    "bool_or": lambda a, b: a or b,
    "bool_clause": lambda positive, negative: any(positive) or not all(negative),
    "array_bool_and": all,
    "array_bool_or": any,
    "array_bool_xor": lambda literals: sum(literals) % 2,
    "set_in": lambda x, of: x in of,
    "set_card": lambda of, size: of.size() == size,
    "set_subset": lambda x, y: all(element in y for element in x),
    "set_superset": lambda x, y: all(element in x for element in y),
    **{f"set_{name}": lambda x, y, test=test: test([*x], [*y]) for name, test in _ORDERS.items()},
    "set_union": _on_sets(operator.or_),
    "set_intersect": _on_sets(operator.and_),
    "set_diff": _on_sets(operator.sub),
    "set_symdiff": _on_sets(operator.xor),
    **dict.fromkeys(
        ("array_set_element", "array_var_set_element"),
        lambda index, sets, result: _element(index, [*map(set, sets)], set(result)),
    ),
    "metas_all_different": _distinct,
    "metas_all_different_except": lambda xs, free: _distinct([x for x in xs if x not in free]),
    "metas_arg_max": lambda xs, first, index: xs and xs.index(max(xs)) == index - first,
    "metas_arg_min": lambda xs, first, index: xs and xs.index(min(xs)) == index - first,
    "metas_bin_packing_load": _bin_packing,
    "metas_circuit": lambda xs, first: (
        _subcircuit(xs, first) and all(node != to for node, to in enumerate(xs, first))
    ),
    "metas_subcircuit": _subcircuit,
    "metas_count": lambda xs, value, count: xs.count(value) == count,
    "metas_cumulative": _cumulative,
    "metas_diffn": lambda x, y, dx, dy, strict: _no_overlap([x, y], [dx, dy], strict),
    "metas_disjunctive": lambda starts, durations, strict: (
        min(durations, default=0) >= 0 and _no_overlap([starts], [durations], strict)
    ),
    "metas_element2d": lambda row, column, width, xs, result: (
        0 <= column < width and _element(row * width + column + 1, xs, result)
    ),
    "metas_global_cardinality": lambda xs, cover, counts, closed: (
        [*map(xs.count, cover)] == counts and not (closed and set(xs) - set(cover))
    ),
    "metas_increasing": lambda xs, strict: xs == sorted(xs) and (not strict or _distinct(xs)),
    "metas_inverse": _inverse,
    "metas_lex": lambda xs, ys, strict: xs < ys or (xs == ys and not strict),
    "metas_nvalue": lambda count, xs: len(set(xs)) == count,
    "metas_regular": _regular,
    "metas_seq_precede_chain": lambda xs: all(x <= 1 or x - 1 in xs[:i] for i, x in enumerate(xs)),
    "metas_table": lambda xs, cells: any(
        cells[start : start + len(xs)] == xs for start in range(0, len(cells), len(xs))
    ),
    "metas_value_precede_chain": _precede_chain,
}

# With one more argument than this, these are reified without saying so in their name.
_CONNECTIVES = {"bool_and": 2, "bool_or": 2, "bool_xor": 2, "array_bool_and": 1, "array_bool_or": 1}


def holds(name: str, arguments: list[Any]) -> bool:
    base = name.removesuffix("_reif").removesuffix("_imp")
    if name == base and len(arguments) == _CONNECTIVES.get(name, len(arguments)):
        return bool(RELATIONS[name](*arguments))
    truth, control = bool(RELATIONS[base](*arguments[:-1])), bool(arguments[-1])
    return truth >= control if name.endswith("_imp") else truth == control
