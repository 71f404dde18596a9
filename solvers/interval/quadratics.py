"""Rebuilds the quadratic expressions that FlatZinc has split into products, and adds what follows.

A convex or concave quadratic form becomes a sum of squares, which tangents enclose exactly on one
side. Two products of the same variables are tied together. A linear row is multiplied by a variable
where all the products exist (the reformulation-linearisation technique, Sherali and Adams, 1999).

The added rows are exact but for the rounding of their factors, for which every row on floats is
given a margin.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from metas.solvers.interval.splitting import Splitter, integer_behind
from metas.solvers.kernel.intervals import MARGIN
from metas.solvers.kernel.memory import null
from metas.solvers.primitives import (
    SHAPE_NAMES,
    Row,
    Shape,
    add_column_term,
    add_nonlinear,
    begin_row,
    column_of,
    column_range,
    find_column,
    finish_row,
)
from metas.solvers.store.reals import new_real
from metas.solvers.views import TRUE, variable_of, view_of

ONE = -1  # as a column: the constant
MAX_PRIMITIVES = 5_000  # this is host code, which would take seconds on more
MAX_OPERAND_TERMS = 12  # a longer sum stays one operand
MAX_ELIMINATION_WORK = 500_000
NOISE = (
    MARGIN / 64
)  # of a form's diagonal: elimination leaves so much where it should leave nothing

Form = dict[int, float]  # a linear form, by column
Matrix = dict[int, Form]  # a symmetric one


class Product(NamedTuple):
    place: int  # among the nonlinear primitives
    left: Form
    right: Form
    is_square: bool

    @property
    def columns(self) -> set[int]:
        return {*self.left, *self.right} - {ONE}


class LinearRow(NamedTuple):
    form: Form
    low: float
    high: float
    is_unconditional: bool


def combined(parts: Iterable[tuple[float, Form]]) -> Form:
    total: Form = defaultdict(float)
    for scale, form in parts:
        for column, factor in form.items():
            total[column] += scale * factor
    return {column: factor for column, factor in total.items() if factor}


def as_squares(matrix: Matrix) -> tuple[list[tuple[float, Form]], Form] | None:
    """Weights of one sign and forms, whose squares add up to x'Mx but for a linear rest, and that
    rest. None if the matrix is indefinite. This is Cholesky's method, with diagonal pivoting."""
    scale = {i: math.sqrt(abs(row.get(i, 0.0))) for i, row in matrix.items() if i != ONE}
    sign = math.copysign(1, sum(matrix[i].get(i, 0.0) for i in scale))
    rest, squares, work = {i: dict(row) for i, row in matrix.items()}, [], 0
    while open_columns := [i for i in rest if i != ONE]:
        pivot = max(open_columns, key=lambda i: sign * rest[i].get(i, 0.0))
        weight = rest[pivot].get(pivot, 0.0)
        if sign * weight <= NOISE * scale[pivot] ** 2:
            break
        row = rest.pop(pivot)
        squares.append((weight, {j: entry / weight for j, entry in row.items() if entry}))
        del row[pivot]
        if (work := work + len(row) ** 2 + len(rest)) > MAX_ELIMINATION_WORK:
            return None
        for i, left in row.items():
            del rest[i][pivot]
            for j, right in row.items():
                rest[i][j] = rest[i].get(j, 0.0) - left * right / weight
    linear = {j: entry if j == ONE else 2 * entry for j, entry in rest.pop(ONE, {}).items()}
    is_empty = all(
        j == ONE or abs(entry) <= NOISE * scale[i] * scale[j]
        for i, row in rest.items()
        for j, entry in row.items()
    )
    return (squares, linear) if is_empty else None


class Quadratics:
    def __init__(self, splitter: Splitter) -> None:
        self._splitter, self._primitives = splitter, splitter.primitives
        self._rows = [_read(row) for row in self._primitives.rows]
        nonlinear = [(p.x, p.y, p.z, p.shape) for p in self._primitives.nonlinear]
        self._operands = {column for x, y, *_ in nonlinear for column in (x, y)}
        self._definitions = self._find_definitions({z for _, _, z, _ in nonlinear})
        self._products = {
            z: Product(place, self._expanded(x), self._expanded(y), bool(shape))
            for place, (x, y, z, shape) in enumerate(nonlinear)
            if not shape or (shape.parameter == 2 and SHAPE_NAMES[shape.name] == "pow")
        }
        self._squares: dict[tuple[tuple[int, float], ...], int] = {}

    def _find_definitions(self, results: set[int]) -> dict[int, Form]:
        """Of the operands that MiniZinc has introduced for a sum, in terms of earlier columns."""
        columns, definitions = self._primitives.columns, {}
        for column in self._operands:
            x = columns[column].x
            if (integer := find_column(self._primitives, self._integer_of(x))) not in (-1, column):
                definitions[column] = {integer: 1.0}
        for form, low, high, is_unconditional in self._rows:
            if is_unconditional and low == high and 1 < len(form) <= MAX_OPERAND_TERMS:
                defined = max(form, key=lambda column: (columns[column].is_real, column))
                record = columns[defined]
                if record.is_real and not record.is_decision and defined not in results:
                    rest = {**form, defined: 0.0, ONE: -low}
                    definitions.setdefault(defined, combined([(-1 / form[defined], rest)]))
        return definitions

    def _integer_of(self, x: int) -> int:
        """The variable that a real simply equals, which may be its own."""
        integer = integer_behind(self._splitter, x)
        return variable_of(integer if integer == view_of(variable_of(integer)) else x)

    def _expanded(self, column: int) -> Form:
        form = {column: 1.0}
        for _ in range(MAX_OPERAND_TERMS):
            longer = combined((f, self._definitions.get(c, {c: 1.0})) for c, f in form.items())
            if longer == form or len(longer) > MAX_OPERAND_TERMS:
                break
            form = longer
        return form

    def _add_row(self, form: Form, low: float, folded_size: float = 0.0) -> None:
        """low <= form <= 0. `folded_size` is that of what has cancelled in the constant."""
        begin_row(self._primitives)
        for column, factor in form.items():
            if column != ONE:
                add_column_term(self._primitives, column, factor)
        constant = form.get(ONE, 0.0)
        row = finish_row(self._primitives, low - constant, -constant, TRUE)
        row.is_implied = row.for_interval = True
        row.is_integral, row.folded_size = False, folded_size

    def _new_column(self) -> int:
        x = new_real(self._splitter.store, -math.inf, math.inf)
        return column_of(self._primitives, variable_of(x))

    def _square_of(self, form: Form) -> tuple[float, int]:
        """A factor and a column, whose product is the form's square."""
        first = form[max(form)]
        scale = first if abs(first) == 1 else 1.0  # no other division is exact
        key = tuple(sorted((column, factor / scale) for column, factor in form.items()))
        if key not in self._squares:
            operand, self._squares[key] = self._new_column(), self._new_column()
            self._add_row({**dict(key), operand: -1.0}, 0.0)
            x, z = (self._primitives.columns[c].x for c in (operand, self._squares[key]))
            add_nonlinear(self._primitives, self._splitter.square, x, x, z)
        return scale * scale, self._squares[key]

    def _blocks(self, form: Form) -> Iterator[Form]:
        """The form's products, in groups that have no operand's column in common."""
        by_column: dict[int, list[int]] = defaultdict(list)
        waiting = {z for z in form if z in self._products}
        for z in waiting:
            for column in self._products[z].columns:
                by_column[column].append(z)
        while waiting:
            block = [min(waiting)]
            waiting.remove(block[0])
            for z in block:
                for column in sorted(self._products[z].columns):
                    others = [other for other in by_column.pop(column, []) if other in waiting]
                    block += others
                    waiting.difference_update(others)
            yield {z: form[z] for z in block}

    def _restate_as_squares(self, block: Form) -> bool:
        matrix: Matrix = defaultdict(lambda: defaultdict(float))
        for z, weight in block.items():
            for i, left in self._products[z].left.items():
                for j, right in self._products[z].right.items():
                    matrix[i][j] += weight * left * right / 2
                    matrix[j][i] += weight * left * right / 2
        if (restated := as_squares(matrix)) is None:
            return False
        squares, linear = restated
        parts = [(-1.0, block), (1.0, linear)]
        for weight, form in squares:
            factor, square = self._square_of(form)
            parts.append((weight * factor, {square: 1.0}))
        self._add_row(combined(parts), 0.0, folded_size=abs(matrix.get(ONE, {}).get(ONE, 0.0)))
        return True

    def restate_definite_forms(self) -> None:
        """A product that occurs in no other way then needs neither cuts nor branching."""
        uses = Counter(z for row in self._rows for z in row.form if z in self._products)
        is_restated: dict[tuple[tuple[int, float], ...], bool] = {}
        for row in self._rows:
            for block in self._blocks(row.form):
                if all(self._products[z].is_square for z in block):
                    continue
                if (key := tuple(block.items())) not in is_restated:
                    is_restated[key] = self._restate_as_squares(block)
                for z in block if is_restated[key] else ():
                    uses[z] -= 1
                    if not uses[z] and z not in self._operands:
                        self._primitives.nonlinear[self._products[z].place].is_restated = True

    def restate_quotients(self) -> None:
        """If x y = a x + b, then x (y - a) = b, which tangents can enclose."""
        multiples = {
            z: combined([(-1 / form[z], {**form, z: 0.0, ONE: -low})])
            for form, low, high, is_unconditional in self._rows
            if is_unconditional and low == high and len(form) == 2
            for z in form
        }
        for z, product in self._products.items():
            primitive = self._primitives.nonlinear[product.place]
            sides = (
                (primitive.x, product.left, primitive.y),
                (primitive.y, product.right, primitive.x),
            )
            for x, form, y in sides:
                source, *others = sorted(form, reverse=True)
                result = {z: 1.0} if source == z else multiples.get(z, {})
                if source in result and others in ([], [ONE]) and not product.is_square:
                    slope = result[source] / form[source]
                    if rest := result.get(ONE, 0.0) - slope * form.get(ONE, 0.0):
                        self._add_hyperbola(x, {y: 1.0, ONE: -slope}, rest)
                        self._primitives.nonlinear[product.place].is_restated = True
                        break

    def _add_hyperbola(self, column: int, form: Form, constant: float) -> None:
        operand, columns = self._new_column(), self._primitives.columns
        self._add_row({**form, operand: -1.0}, 0.0)
        result = new_real(self._splitter.store, constant, constant)
        add_nonlinear(self._primitives, null(Shape), columns[column].x, columns[operand].x, result)

    def _monomials(self) -> Iterator[tuple[int, int, Form]]:
        """Two columns and a form that equals their product, for each product of just two."""
        for z, (_, left, right, _) in self._products.items():
            xs, ys = [*left.keys() - {ONE}], [*right.keys() - {ONE}]
            if len(xs) == len(ys) == 1:
                x, y, left_shift, right_shift = (
                    xs[0],
                    ys[0],
                    left.get(ONE, 0.0),
                    right.get(ONE, 0.0),
                )
                parts = [(1.0, {z: 1.0}), (-right_shift, left), (-left_shift, {y: right[y]})]
                yield x, y, combined([(1 / (left[x] * right[y]), combined(parts))])

    def multiply_rows(self) -> None:
        table: dict[int, dict[int, Form]] = defaultdict(dict)
        for x, y, form in self._monomials():
            if y in table[x]:
                self._add_row(combined([(1.0, form), (-1.0, table[x][y])]), 0.0)
            else:
                table[x][y] = table[y][x] = form
        for form, low, high, is_unconditional in self._rows:
            if is_unconditional and len(form) > 1 and form.keys() <= table.keys():
                for y in sorted(set.intersection(*({*table[x]} for x in form))):
                    times_y = combined((factor, table[x][y]) for x, factor in form.items())
                    self._multiply(LinearRow(form, low, high, True), y, times_y)

    def _multiply(self, row: LinearRow, y: int, times_y: Form) -> None:
        if row.low == row.high:
            self._add_row(combined([(1.0, times_y), (-row.low, {y: 1.0})]), 0.0)
            return
        ends = column_range(self._splitter.store, self._primitives.columns[y])
        for side, total in ((1.0, row.high), (-1.0, row.low)):
            for sign, end in zip((1.0, -1.0), ends, strict=True):
                if math.isfinite(total) and math.isfinite(end):
                    # side * (form - total) <= 0 <= sign * (y - end)
                    parts = [(1.0, times_y), (-end, row.form), (-total, {y: 1.0, ONE: -end})]
                    self._add_row(combined([(side * sign, combined(parts))]), -math.inf)

    def note_sources(self) -> None:
        """An operand that is a multiple of another real is branched on by way of that real."""
        columns = self._primitives.columns
        for column in self._operands:
            sources = [*self._expanded(column).keys() - {ONE}]
            if len(sources) == 1 and columns[sources[0]].is_real:
                columns[column].source_offset = sources[0] - column


def _read(row: Row) -> LinearRow:
    is_usable = row.for_linear and row.for_interval and not row.conditions and not row.folded_size
    return LinearRow({t.column: t.factor for t in row.terms}, row.low, row.high, is_usable)


def add_quadratic_structure(splitter: Splitter) -> None:
    if len(splitter.primitives.nonlinear) <= MAX_PRIMITIVES:
        quadratics = Quadratics(splitter)
        quadratics.restate_definite_forms()
        quadratics.restate_quotients()
        quadratics.multiply_rows()
        quadratics.note_sources()
