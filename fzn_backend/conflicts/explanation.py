"""`--explain-unsat`: a minimal set of the model's constraints that has no solution.

Each check posts a part of the model afresh. That needs no constraint to have a reified form, so
globals, floats and plug-ins all take part.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from metas.annotations.language.search_values import record_of
from metas.fzn_backend.conflicts.flat_constraints import FlatConstraints, Group, Variable
from metas.fzn_backend.conflicts.shrinking import LEAST_BUDGET, Shrinking, Unrefuted, outcome_of
from metas.fzn_backend.memory_use import free_old_searches
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.search.job import Job
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.errors import ModelError
from metas.solvers.kernel.arithmetic import INFINITY, MAX_VALUE
from metas.solvers.model import SATISFY, WITHDRAWN, Model, Real, set_variable_bounds

# A domain matters if the conflict goes away once it is wider by this much, plus twice the greatest
# number in sight. In far wider domains, propagation can take hours.
WIDENING, MAX_CONSTANT = 100, 100_000
MAX_DOMAINS = 50  # that are each tested; of more, it is only asked whether any matters
MAX_LINES = 100  # about domains
MAX_CONSTRAINT_LINES = 2000  # of a set that may not be minimal, and so may be most of the model


class Explanation(NamedTuple):
    """Why a model has no solution."""

    constraints: list[str]  # together they have none
    is_minimal: bool  # without any one of them, the others have a solution
    domains: list[str]  # of the variables, as far as the conflict is known to rely on them
    notes: list[str]

    def __str__(self) -> str:
        lines = []
        if self.constraints and self.is_minimal:
            lines += ["These constraints conflict, and each of them is needed for that:"]
        elif self.constraints:
            lines += ["These constraints conflict, but the set may not be minimal:"]
        lines += _listed(self.constraints, None if self.is_minimal else MAX_CONSTRAINT_LINES)
        if self.domains:
            lines += ["The conflict relies on these domains:", *_listed(self.domains, MAX_LINES)]
        return "\n".join([*lines, *self.notes])


def _listed(entries: list[str], most: int | None) -> list[str]:
    shown = [f"  {entry}" for entry in entries[:most]]
    return shown + [f"  and {len(entries) - len(shown)} more"] * (len(shown) < len(entries))


UNEXPLAINED = "metas has not been able to narrow the conflict down."
ONLY_SEARCH = "The constraints have a solution, but the solve item's annotations rule it out."
ONLY_DOMAINS = "No constraint is to blame: a variable has an empty domain."
FOLDED = (
    "Unless it is given -g, MiniZinc folds simple constraints into domains and constants,\n"
    "and those constraints cannot be listed."
)
MERGED = "MiniZinc has merged variables that the model makes equal: {}."
UNLOCATED = "Give MiniZinc --keep-paths to see the lines of the constraints that have no name."


class Explainer:
    """For a job that has been proved unsatisfiable. Any thread may ask for the `explanation`."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._host = job.host._replace(
            warn=lambda text: None, comment=lambda text: None, tree_listener=None
        )
        self._flat: FlatConstraints | None = None
        self._domains: list[Variable] = []
        self._is_satisfiable = False
        self._nodes = 0  # of the last check

    def run(self) -> None:
        flat = FlatConstraints(self._job.flatzinc.source)
        # The proof is repeated without the annotations, which may have posted constraints.
        if outcome := self._check(flat.places_of(flat.groups), (), MAX_VALUE):
            self._is_satisfiable = outcome is Unrefuted.SATISFIABLE
            return
        self._groups: Shrinking[Group] = Shrinking(flat.groups, self._check_groups)
        self._flat, budget = flat, max(LEAST_BUDGET, 2 * self._nodes)
        if not self._groups.run(budget):
            return
        places, numbers = (
            flat.places_of(self._groups.members),
            flat.numbers_in(self._groups.members),
        )

        self._greatest_constant = min(flat.greatest_constant(places), MAX_CONSTANT)

        def check_domains(kept: list[Variable], budget: int) -> list[Variable] | Unrefuted:
            return self._check(places, {*numbers} - {*kept}, budget) or kept

        if len(numbers) > MAX_DOMAINS:
            self._domains = numbers if check_domains([], budget) else []
        elif (domains := Shrinking(numbers, check_domains)).run_once(budget):
            self._domains = domains.members

    def _check_groups(self, groups: list[Group], budget: int) -> list[Group] | Unrefuted:
        assert self._flat
        return self._check(self._flat.places_of(groups), (), budget) or groups

    def _check(
        self, places: set[int], widened: Collection[Variable], budget: int
    ) -> Unrefuted | None:
        """None if the constraints at these places are proved to have no solution."""
        free_old_searches()
        flatzinc = read_flatzinc(self._job.flatzinc.source)  # since a search changes its model
        model = flatzinc.model
        for place, item in enumerate(model.constraints):
            if place not in places:
                item.predicate = WITHDRAWN
        for x in widened:
            _widen(model, x, self._greatest_constant)
        solve = flatzinc.solve._replace(goal=SATISFY, objective=None, annotations=[])
        options = self._job.options._replace(
            enumerates=False, is_parallel=False, explains_routing=False, keeps_constraints=False
        )
        sequential = SequentialSearch(flatzinc.heap, model, solve, self._host)
        try:
            sequential.prepare(options, ())
        except ModelError:  # without the others, a constraint may range over too many values
            return Unrefuted.UNDECIDABLE
        sequential.search.pause_at = min(budget + 2 * len(model.variables), MAX_VALUE)
        has_found = any(True for _ in sequential.solutions())
        self._nodes = sequential.search.nodes
        return outcome_of(sequential, has_found)

    @property
    def explanation(self) -> Explanation:
        flat = self._flat
        if flat is None:
            return Explanation(
                [], False, [], [ONLY_SEARCH if self._is_satisfiable else UNEXPLAINED]
            )
        is_minimal, groups = self._groups.is_minimal, self._groups.members
        source = self._job.flatzinc.source
        is_compiled = not source.output_prefix
        notes = [ONLY_DOMAINS] * (not groups)
        notes += [MERGED.format(" = ".join(names)) for names in flat.merged_in(groups)][:MAX_LINES]
        notes += [FOLDED] * (is_compiled and source.text.find(b"domain_change_constraint") < 0)
        notes += [UNLOCATED] * (not all(map(flat.is_located, groups)))
        domains = [*map(flat.domain_text, self._domains)]
        return Explanation([*map(flat.label, groups)], is_minimal, domains, notes)


def _widen(model: Model, x: Variable, greatest_constant: float) -> None:
    record = record_of(model, x)
    margin = WIDENING + 2 * max(abs(record.low), abs(record.high), int(greatest_constant))
    if isinstance(record, Real):
        record.low, record.high = record.low - margin, record.high + margin
    else:
        low, high = max(record.low - margin, -INFINITY), min(record.high + margin, INFINITY)
        set_variable_bounds(record, int(low), int(high))
        record.ranges = record.ranges[:0]
