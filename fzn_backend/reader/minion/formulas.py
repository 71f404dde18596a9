"""What a constraint means, as a formula that can be posted or reified.

Every variable that a formula introduces is a total function of the file's own. So a formula means
the same under a negation as at the top level, and adds no solutions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from metas.fzn_backend.reader.minion.writer import FALSE, TRUE, Operand, Writer, listed


class Atom(NamedTuple):
    """A FlatZinc builtin that also has the forms `_reif` and `_imp`."""

    predicate: str
    arguments: str


class And(NamedTuple):
    parts: Sequence[Formula]


class Or(NamedTuple):
    parts: Sequence[Formula]


class Reified(NamedTuple):
    """The formula holds if and only if the literal does."""

    formula: Formula
    literal: Operand


class Global(NamedTuple):
    """A native constraint that cannot be reified, and so is decomposed below the top level."""

    call: Callable[[], str | None]  # None if the decomposition serves better even there
    decomposition: Callable[[], Formula]


Formula = Operand | Atom | And | Or | Reified | Global  # an operand is a literal here


def negation(formula: Formula) -> Formula:
    return Reified(formula, FALSE)


def equal(x: Operand, y: Operand) -> Formula:
    if x.high < y.low or y.high < x.low:
        return FALSE
    return TRUE if x.is_fixed and y.is_fixed else Atom("int_eq", f"{x},{y}")


def different(x: Operand, y: Operand) -> Formula:
    if x.high < y.low or y.high < x.low:
        return TRUE
    return FALSE if x.is_fixed and y.is_fixed else Atom("int_ne", f"{x},{y}")


def at_most(x: Operand, y: Operand) -> Formula:
    return TRUE if x.high <= y.low else FALSE if x.low > y.high else Atom("int_le", f"{x},{y}")


def less(x: Operand, y: Operand) -> Formula:
    return TRUE if x.high < y.low else FALSE if x.low >= y.high else Atom("int_lt", f"{x},{y}")


def linear(relation: str, factors: Sequence[int], xs: Sequence[Operand], total: Operand) -> Formula:
    if not total.is_fixed:
        factors, xs = [*factors, -1], [*xs, total]
    bound = total.low if total.is_fixed else 0
    return Atom(f"int_lin_{relation}", f"{listed(factors)},{listed(xs)},{bound}")


def member(x: Operand, ranges: Iterable[tuple[int, int]]) -> Formula:
    merged: list[list[int]] = []
    for low, high in sorted(span for span in ranges if span[0] <= span[1]):
        if merged and low <= merged[-1][1] + 1:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    union = ",".join(f"{low}..{high}" for low, high in merged)
    return Atom("set_in", f"{x},{{{union}}}") if merged else FALSE


def post(writer: Writer, formula: Formula, unless: Sequence[Operand] = ()) -> None:
    """The formula holds, unless one of the literals does."""
    if isinstance(formula, And):
        for part in formula.parts:
            post(writer, part, unless)
    elif isinstance(formula, Atom) and not unless:
        writer.post(f"{formula.predicate}({formula.arguments})")
    elif isinstance(formula, Atom) and len(unless) == 1:
        writer.post(f"{formula.predicate}_imp({formula.arguments},{writer.negation(unless[0])})")
    elif isinstance(formula, Global):
        if not unless and (call := formula.call()):
            writer.post(call)
        else:
            post(writer, formula.decomposition(), unless)
    elif isinstance(formula, Reified) and not unless:
        _post_reified(writer, formula.formula, formula.literal)
    else:
        _post_disjunction(writer, [*_alternatives(formula), *unless])


def _alternatives(formula: Formula) -> Iterator[Formula]:
    if isinstance(formula, Or):
        for part in formula.parts:
            yield from _alternatives(part)
    else:
        yield formula


def _post_disjunction(writer: Writer, parts: Sequence[Formula]) -> None:
    if TRUE in parts:
        return
    literals = [part for part in parts if isinstance(part, Operand) and part != FALSE]
    others = [part for part in parts if not isinstance(part, Operand)]
    # A single alternative is only half reified, except where `post` would come back here.
    if len(others) == 1 and len(literals) <= (0 if isinstance(others[0], Reified) else 1):
        post(writer, others[0], literals)
        return
    literals += [literal_of(writer, part) for part in others]
    if TRUE not in literals:
        writer.post(f"bool_clause({listed(x for x in literals if x != FALSE)},[])")


def _post_reified(writer: Writer, formula: Formula, literal: Operand) -> None:
    if literal == TRUE:
        post(writer, formula)
    elif isinstance(formula, Atom):
        control = "false" if literal == FALSE else literal
        writer.post(f"{formula.predicate}_reif({formula.arguments},{control})")
    else:
        post(writer, equal(literal_of(writer, formula), literal))


def literal_of(writer: Writer, formula: Formula) -> Operand:
    """One that is true exactly when the formula holds."""
    if isinstance(formula, Operand):
        return formula
    if isinstance(formula, Atom):
        return writer.result_of(f"{formula.predicate}_reif({formula.arguments},@)", 0, 1)
    if isinstance(formula, Global):
        return literal_of(writer, formula.decomposition())
    if isinstance(formula, Reified):
        truth = literal_of(writer, formula.formula)
        if formula.literal == FALSE:
            return writer.negation(truth)
        return literal_of(writer, equal(truth, formula.literal))
    word, neutral = ("and", TRUE) if isinstance(formula, And) else ("or", FALSE)
    literals = [x for part in formula.parts if (x := literal_of(writer, part)) != neutral]
    if writer.negation(neutral) in literals:
        return writer.negation(neutral)
    if len(literals) <= 1:
        return literals[0] if literals else neutral
    return writer.result_of(f"array_bool_{word}({listed(literals)},@)", 0, 1)


def function(writer: Writer, call: str, low: int, high: int, result: Operand) -> Formula:
    """`result` is the value of a total function, with the arguments of `Writer.result_of`."""
    return Global(
        lambda: call.replace("@", result.text),
        lambda: equal(writer.result_of(call, low, high), result),
    )
