"""The section `**CONSTRAINTS**`: each constraint's name, its parameters and its meaning."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from metas.fzn_backend.reader.minion import arithmetic, tables, vectors
from metas.fzn_backend.reader.minion.formulas import (
    And,
    Formula,
    Or,
    Reified,
    at_most,
    different,
    equal,
    less,
    linear,
    member,
    negation,
    post,
)
from metas.fzn_backend.reader.minion.scanner import Scanner, token
from metas.fzn_backend.reader.minion.variables import Variables
from metas.fzn_backend.reader.minion.writer import FALSE, TRUE, ZERO, Operand, Writer, constant
from metas.solvers.errors import ModelError

MAX_NESTING = 100  # Python's usual limit on recursion leaves room for this

# The kinds of parameters. A constant is passed as an operand that is fixed.
VAR, VARS, BOOL, INT, INTS, TUPLES, SHORT_TUPLES, CONSTRAINT, CONSTRAINT_SET = range(9)

_NAME = token(r"[A-Za-z_][-\w]*+(?:\[\w+\])?")


class Definition(NamedTuple):
    parameters: tuple[int, ...]
    meaning: Callable[..., Formula]  # takes the writer, and then the arguments


CONSTRAINTS: dict[str, Definition] = {}


def _define(names: str, meaning: Callable[..., Formula], *parameters: int) -> None:
    """Minion has several names for one relation, which differ in how they propagate."""
    CONSTRAINTS.update(dict.fromkeys(names.split(), Definition(parameters, meaning)))


def _in_values(_: Writer, x: Operand, values: Sequence[Operand]) -> Formula:
    return member(x, [(value.low, value.low) for value in values])


def _in_intervals(_: Writer, x: Operand, ends: Sequence[Operand]) -> Formula:
    if len(ends) % 2:
        raise ModelError("its last interval has no upper bound")
    return member(x, [(ends[i].low, ends[i + 1].low) for i in range(0, len(ends), 2)])


def _in_range(writer: Writer, x: Operand, ends: Sequence[Operand]) -> Formula:
    if len(ends) != 2:
        raise ModelError(f"a range has 2 bounds, not {len(ends)}")
    return _in_intervals(writer, x, ends)


def _negated(meaning: Callable[..., Formula]) -> Callable[..., Formula]:
    return lambda *arguments: negation(meaning(*arguments))


_define("true", lambda _: TRUE)
_define("false", lambda _: FALSE)
_define("watched-and", lambda _, parts: And(parts), CONSTRAINT_SET)
_define("watched-or", lambda _, parts: Or(parts), CONSTRAINT_SET)
_define("reify", lambda _, inner, truth: Reified(inner, truth), CONSTRAINT, BOOL)
_define(
    "reifyimply reifyimply-quick",
    lambda writer, inner, condition: Or([writer.negation(condition), inner]),
    CONSTRAINT,
    BOOL,
)
_define("check[assign] check[gsa] forwardchecking", lambda _, inner: inner, CONSTRAINT)

_define("eq gaceq", lambda _, x, y: equal(x, y), VAR, VAR)
_define("diseq watchneq", lambda _, x, y: different(x, y), VAR, VAR)
_define("watchless", lambda _, x, y: less(x, y), VAR, VAR)
_define("minuseq", lambda _, x, y: linear("eq", [1, 1], [x, y], ZERO), VAR, VAR)
_define("ineq", lambda _, x, y, offset: linear("le", [1, -1], [x, y], offset), VAR, VAR, INT)

_define("w-literal", lambda _, x, value: equal(x, value), VAR, INT)
_define("w-notliteral", lambda _, x, value: different(x, value), VAR, INT)
_define("w-inset", _in_values, VAR, INTS)
_define("w-notinset", _negated(_in_values), VAR, INTS)
_define("w-inrange", _in_range, VAR, INTS)
_define("w-notinrange", _negated(_in_range), VAR, INTS)
_define("w-inintervalset", _in_intervals, VAR, INTS)

_define("abs", arithmetic.absolute, VAR, VAR)
_define("difference", arithmetic.difference, VAR, VAR, VAR)
_define("product", arithmetic.product, VAR, VAR, VAR)
_define("pow", arithmetic.power, VAR, VAR, VAR)
_div, _modulo = (partial(arithmetic.division, is_modulo=choice) for choice in (False, True))
_define("div", partial(_div, is_total=False), VAR, VAR, VAR)
_define("div_undefzero", partial(_div, is_total=True), VAR, VAR, VAR)
_define("modulo", partial(_modulo, is_total=False), VAR, VAR, VAR)
_define("modulo_undefzero mod_undefzero", partial(_modulo, is_total=True), VAR, VAR, VAR)

_define("sumleq", partial(vectors.plain_sum, sign=1), VARS, VAR)
_define("sumgeq", partial(vectors.plain_sum, sign=-1), VARS, VAR)
_define("watchsumleq", partial(vectors.plain_sum, sign=1), VARS, INT)
_define("watchsumgeq", partial(vectors.plain_sum, sign=-1), VARS, INT)
_define("weightedsumleq", partial(vectors.weighted_sum, sign=1), INTS, VARS, VAR)
_define("weightedsumgeq", partial(vectors.weighted_sum, sign=-1), INTS, VARS, VAR)
_define("min", partial(vectors.extremum, is_maximum=False), VARS, VAR)
_define("max", partial(vectors.extremum, is_maximum=True), VARS, VAR)

_define("element watchelement", partial(vectors.element, first=0), VARS, VAR, VAR)
_define("element_one watchelement_one", partial(vectors.element, first=1), VARS, VAR, VAR)
_define(
    "element_undefzero watchelement_undefzero",
    partial(vectors.element_or_zero, first=0),
    VARS,
    VAR,
    VAR,
)
_define("watchelement_one_undefzero", partial(vectors.element_or_zero, first=1), VARS, VAR, VAR)

_define("alldiff", vectors.all_different, VARS)
_define("gacalldiff", partial(vectors.all_different, annotation="::domain"), VARS)
_define("alldiffmatrix", vectors.once_in_each_line, VARS, INT)
_define("gcc gccweak", vectors.cardinality, VARS, INTS, VARS)
_define("occurrence", vectors.occurrence, VARS, INT, VAR)
_define(
    "occurrenceleq",
    lambda writer, xs, value, most: at_most(vectors.occurrences(writer, xs, value), most),
    VARS,
    INT,
    INT,
)
_define(
    "occurrencegeq",
    lambda writer, xs, value, least: at_most(least, vectors.occurrences(writer, xs, value)),
    VARS,
    INT,
    INT,
)
_define("nvalueleq", lambda w, xs, most: at_most(vectors.distinct_values(w, xs), most), VARS, VAR)
_define("nvaluegeq", lambda w, xs, least: at_most(least, vectors.distinct_values(w, xs)), VARS, VAR)

_hamming = partial(vectors.pairs_related, relation=different)
_define("hamming", _hamming, VARS, VARS, INT)
_define("not-hamming", _negated(_hamming), VARS, VARS, INT)
_define("watchvecneq", _hamming, VARS, VARS)
_define("watchvecexists_less", partial(vectors.pairs_related, relation=less), VARS, VARS)
_define("litsumgeq", partial(vectors.pairs_related, relation=equal), VARS, INTS, INT)
_lexleq, _lexless = (partial(vectors.lexicographic, is_strict=choice) for choice in (False, True))
_define("lexleq lexleq[rv] lexleq[quick]", _lexleq, VARS, VARS)
_define("lexless lexless[rv] lexless[quick]", _lexless, VARS, VARS)

_define("table lighttable gacschema mddc str2plus", tables.table, VARS, TUPLES)
_define("negativetable negativemddc", tables.negative_table, VARS, TUPLES)
_define("haggisgac haggisgac-stable shortstr2", tables.short_table, VARS, SHORT_TUPLES)
_define("shortctuplestr2", tables.compressed_table, VARS, SHORT_TUPLES)


class Constraints:
    def __init__(
        self, scanner: Scanner, writer: Writer, variables: Variables, lists: tables.TupleLists
    ) -> None:
        self._scanner, self._writer, self._variables = scanner, writer, variables
        self._depth = 0
        self._readers: dict[int, Callable[[], Any]] = {
            VAR: variables.operand,
            VARS: variables.vector,
            BOOL: self._boolean,
            INT: lambda: constant(scanner.number()),
            INTS: self._constants,
            TUPLES: lists.tuples,
            SHORT_TUPLES: lists.short_tuples,
            CONSTRAINT: self._formula,
            CONSTRAINT_SET: lambda: scanner.listed("{", self._formula, "}"),
        }

    def read_constraint(self) -> None:
        self._writer.origin = self._scanner.position
        post(self._writer, self._formula())

    def _formula(self) -> Formula:
        scanner, start = self._scanner, self._scanner.position
        if (name := scanner.take(_NAME)) is None:
            raise scanner.unexpected("a constraint")
        if (definition := CONSTRAINTS.get(name)) is None:
            raise ModelError(f"metas does not have the Minion constraint {name}", start)
        if self._depth > MAX_NESTING:
            raise ModelError(f"a constraint is nested more than {MAX_NESTING} levels deep", start)
        self._depth += 1
        scanner.expect("(")
        arguments: list[Any] = []
        for kind in definition.parameters:
            if arguments:
                scanner.expect(",")
            arguments.append(self._readers[kind]())
        scanner.expect(")")
        self._depth -= 1
        try:
            return definition.meaning(self._writer, *arguments)
        except ModelError as error:
            raise ModelError(f"in {name}: {error}", start) from None

    def _boolean(self) -> Operand:
        start = self._scanner.position
        if not (x := self._variables.operand()).is_boolean:
            raise ModelError(f"expected a Boolean, but its bounds are {x.low}..{x.high}", start)
        return x

    def _constants(self) -> list[Operand]:
        start, values = self._scanner.position, self._variables.vector()
        if not all(value.is_fixed for value in values):
            raise ModelError("expected a vector of constants, but it holds a variable", start)
        return values
