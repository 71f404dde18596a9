"""The section `**SEARCH**`, which becomes the solve item."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from metas.fzn_backend.reader.minion.printing import Printing
from metas.fzn_backend.reader.minion.scanner import Scanner
from metas.fzn_backend.reader.minion.variables import Variables
from metas.fzn_backend.reader.minion.writer import Operand, Writer, listed
from metas.solvers.errors import ModelError
from metas.solvers.kernel.arithmetic import MAX_VALUE

STATIC = "input_order"
VARIABLE_CHOICES = {
    "STATIC": STATIC,
    "ORIGINAL": STATIC,
    "SDF": "first_fail",
    "LDF": "anti_first_fail",
    "DOMOVERWDEG": "dom_w_deg",
    # metas lacks these three, and takes the nearest that it has.
    "SRF": "first_fail",
    "WDEG": "dom_w_deg",
    "CONFLICT": "dom_w_deg",
}
VALUE_CHOICES = {"a": "indomain_min", "d": "indomain_max", "r": "indomain_random"}
GOALS = {
    "MINIMISING": "minimize",
    "MINIMIZING": "minimize",
    "MAXIMISING": "maximize",
    "MAXIMIZING": "maximize",
}
IGNORED = "SYMORDER", "PERMUTATION"  # they serve Minion's tools for symmetry


class Order(NamedTuple):
    xs: list[Operand]
    choice: str
    is_auxiliary: bool
    directions: list[str]  # the last one also stands for any that are missing


class Search:
    def __init__(self, scanner: Scanner, writer: Writer, variables: Variables) -> None:
        self._scanner, self._writer, self._variables = scanner, writer, variables
        self._printing = Printing(scanner, writer, variables)
        self._orders: list[Order] = []
        self._goal: str | None = None

    def read_statement(self) -> None:
        scanner = self._scanner
        self._writer.origin = start = scanner.position
        word = scanner.expect_keyword("VARORDER", "VALORDER", *GOALS, "PRINT", *IGNORED)
        if word == "VARORDER":
            is_auxiliary = bool(scanner.keyword("AUX"))
            choice = "STATIC" if scanner.is_at("[") else scanner.expect_keyword(*VARIABLE_CHOICES)
            xs = self._variables.vector()
            self._orders.append(Order(xs, VARIABLE_CHOICES[choice], is_auxiliary, []))
        elif word == "VALORDER":
            if not self._orders or self._orders[-1].directions:
                raise ModelError("each VALORDER must follow a VARORDER of its own", start)
            directions = scanner.listed("[", lambda: scanner.expect_keyword(*VALUE_CHOICES), "]")
            self._orders[-1].directions.extend(directions)
        elif word == "PRINT":
            self._printing.read_statement()
        elif word in IGNORED:
            self._variables.vector()
        elif self._goal:
            raise ModelError("there is already an objective", start)
        else:
            self._goal = f"{GOALS[word]} {self._objective(start)}"

    def _objective(self, start: int) -> Operand:
        """Several variables are compared lexicographically, as the digits of one number."""
        terms, weight, reach = [], 1, 0
        for x in reversed(self._variables.vector()):
            terms.append((weight, x))
            reach += weight * max(-x.low, x.high)
            if max(weight, reach) > MAX_VALUE:
                raise ModelError("the objectives' domains are too large to combine", start)
            weight *= x.high - x.low + 1
        return self._writer.sum_of(terms)

    def write_solve_item(self, wants_many: bool) -> None:
        printed = self._printing.write_outputs()
        declarations = self._variables.declarations.values()
        declared = [x for each in declarations if not each.is_alias for x in each.cells]
        orders = self._orders or [Order(declared, STATIC, False, [])]
        main = [order for order in orders if not order.is_auxiliary]
        ordered = {x for order in orders for x in order.xs}
        others = Order([x for x in declared if x not in ordered], STATIC, True, [])
        auxiliary = [*(order for order in orders if order.is_auxiliary), others]

        searches = self._searches(main)
        if self._goal or not wants_many:
            searches += self._searches(auxiliary)
        elif _open(printed) != _open(x for order in main for x in order.xs):
            # Minion tells solutions apart by the main orders, and metas by what it prints.
            rest = self._searches([*auxiliary, Order(self._writer.introduced, STATIC, True, [])])
            searches = [
                f"metas_and({listed(searches)})",
                f"metas_commit(seq_search({listed(rest)}))",
            ]
        self._writer.add(f"solve::seq_search({listed(searches)}) {self._goal or 'satisfy'}")

    def _searches(self, orders: list[Order]) -> list[str]:
        return [search for order in orders for search in self._int_searches(order)]

    def _int_searches(self, order: Order) -> Iterator[str]:
        last = itertools.repeat(order.directions[-1] if order.directions else "a")
        pairs = zip(order.xs, itertools.chain(order.directions, last), strict=False)
        steps = [(x, direction) for x, direction in pairs if not x.is_fixed]
        # A dynamic choice must see all its variables at once, so there a mixed-in `r` ascends.
        is_static = order.choice == STATIC
        for _, group in itertools.groupby(steps, lambda step: is_static and step[1] == "r"):
            run = [*group]
            if len({direction for _, direction in run}) > 1:  # x descends as -x ascends
                run = [(self._writer.sum_of([(-1, x)]) if way == "d" else x, "a") for x, way in run]
            xs, value_choice = listed(x for x, _ in run), VALUE_CHOICES[run[0][1]]
            yield f"int_search({xs},{order.choice},{value_choice},complete)"


def _open(xs: Iterable[Operand]) -> set[Operand]:
    return {x for x in xs if not x.is_fixed}
