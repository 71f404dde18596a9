"""What MiniZinc's flat constraints say a variable is, as a term over other variables."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from metas.annotations.language.terms import Argument, Term, term

Formula = Callable[..., Argument]  # of a constraint's arguments, less the variable that it defines


def _sum(factors: list[Any], xs: list[Argument], is_real: bool = False) -> Term:
    return term("real_add" if is_real else "add", factors, xs)


def negation(x: Argument) -> Term:
    return _sum([1, -1], [1, x])


def _opposite(x: Argument, is_real: bool = False) -> Term:
    return _sum([-1], [x], is_real)


def _maximum(xs: list[Argument], is_real: bool = False) -> Term:
    return term("real_maximum" if is_real else "maximum", *xs)


def _minimum(xs: list[Argument], is_real: bool = False) -> Term:
    return _opposite(_maximum([_opposite(x, is_real) for x in xs], is_real), is_real)


def any_of(literals: list[Argument]) -> Term:
    return _maximum([0, *literals])


def all_of(literals: list[Argument]) -> Term:
    return negation(any_of([*map(negation, literals)]))


def _comparisons(at_most: Formula, below: Formula) -> dict[str, Formula]:
    return {
        "le": at_most,
        "lt": below,
        "eq": lambda a, b: all_of([at_most(a, b), at_most(b, a)]),
        "ne": lambda a, b: any_of([below(a, b), below(b, a)]),
    }


def _operator(name: str) -> Formula:
    return lambda *operands: term(name, *operands)


def _linear(compare: Formula, is_real: bool) -> Formula:
    def formula(factors: list[Any], xs: list[Argument], total: Any) -> Argument:
        if sorted(factors) == [-1, 1] and total in (0, -1) and not is_real:
            a, b = xs if factors[0] == 1 else reversed(xs)
            if total == 0:
                return compare(a, b)
            if compare is _ON_INTS["le"]:  # as `obj < best` arrives; this form copes with infinity
                return term("below", a, b)
        return compare(_sum(factors, xs, is_real), total)

    return formula


def _parity(literals: list[Argument]) -> Term:
    return term("remainder", _sum([1] * len(literals), literals), 2)


def in_set(x: Argument, ranges: list[tuple[int, int]]) -> Term:
    return any_of([all_of([term("at_most", a, x), term("at_most", x, b)]) for a, b in ranges])


_ON_INTS = _comparisons(_operator("at_most"), _operator("below"))
_ON_FLOATS = _comparisons(
    _operator("real_at_most"), lambda a, b: negation(term("real_at_most", b, a))
)

# Those that define their last argument.
FORMULAS: dict[str, Formula] = {
    **{f"{kind}_{name}_reif": f for kind in ("int", "bool") for name, f in _ON_INTS.items()},
    **{f"float_{name}_reif": f for name, f in _ON_FLOATS.items()},
    **{f"int_lin_{name}_reif": _linear(f, False) for name, f in _ON_INTS.items()},
    **{f"float_lin_{name}_reif": _linear(f, True) for name, f in _ON_FLOATS.items()},
    **dict.fromkeys(("bool2int", "bool_eq", "int_eq", "float_eq"), lambda x: x),
    **{
        f"array_{kind}_element": lambda index, xs: term("element", index, *xs)
        for kind in ("int", "bool", "var_int", "var_bool")
    },
    **{
        f"array_{kind}_element": lambda index, xs: term("real_element", index, *xs)
        for kind in ("float", "var_float")
    },
    "metas_element2d": lambda row, column, width, xs: term(
        "element", _sum([width, 1, 1], [row, column, 1]), *xs
    ),
    "bool_not": negation,
    "bool_xor": _ON_INTS["ne"],
    "bool_and": lambda a, b: all_of([a, b]),
    "bool_or": lambda a, b: any_of([a, b]),
    "array_bool_and": all_of,
    "array_bool_or": any_of,
    "array_bool_xor_reif": _parity,
    "bool_clause_reif": lambda xs, ys: any_of([*xs, *map(negation, ys)]),
    "set_in_reif": in_set,
    "int_plus": lambda a, b: _sum([1, 1], [a, b]),
    "int_times": _operator("multiply"),
    "int_div": _operator("divide"),
    "int_mod": _operator("remainder"),
    "int_pow": _operator("power"),
    "int_pow_fixed": _operator("power"),
    "int_abs": lambda x: _maximum([x, _opposite(x)]),
    "int_max": lambda a, b: _maximum([a, b]),
    "int_min": lambda a, b: _minimum([a, b]),
    "int2float": _operator("to_real"),
    "float_plus": lambda a, b: _sum([1, 1], [a, b], True),
    "float_times": _operator("real_multiply"),
    "float_div": _operator("real_divide"),
    "float_pow": _operator("real_power"),
    "float_sqrt": lambda x: term("real_power", x, 0.5),
    "float_exp": lambda x: term("real_power", math.e, x),
    "float_ln": _operator("real_logarithm"),
    "float_abs": lambda x: _maximum([x, _opposite(x, True)], True),
    "float_max": lambda a, b: _maximum([a, b], True),
    "float_min": lambda a, b: _minimum([a, b], True),
    "metas_luby": _operator("luby"),
}

# Those that define their first.
REVERSED_FORMULAS: dict[str, Formula] = {
    "array_int_maximum": _maximum,
    "array_int_minimum": _minimum,
    "array_float_maximum": lambda xs: _maximum(xs, True),
    "array_float_minimum": lambda xs: _minimum(xs, True),
    "bool_not": negation,
}


def solved_for(x: Argument, factors: list[Any], xs: list[Argument], total: Any) -> Term | None:
    """A linear equation as a definition of `x`, if that needs no rounding."""
    place, is_real = xs.index(x), isinstance(total, float)
    own = factors[place]
    if xs.count(x) > 1 or not (own != 0 if is_real else own in (1, -1)):
        return None
    scale = 1 / own if is_real else own
    others = [-factor * scale for i, factor in enumerate(factors) if i != place]
    return _sum([scale, *others], [total, *xs[:place], *xs[place + 1 :]], is_real)
