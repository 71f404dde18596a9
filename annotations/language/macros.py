"""Terms that metas builds for itself: the twins of some macros of `metas.mzn`, for a solver that
is handed FlatZinc and so cannot call them."""

from __future__ import annotations

from typing import NamedTuple

from metas.annotations.language.formulas import all_of, any_of, negation
from metas.annotations.language.terms import Argument, IntVar, Term, term


def statistic(name: str) -> Term:
    return term("statistic", name)  # type: ignore[arg-type]


# Search variables: the count of restarts, and the effort of a turn. No model has these views.
RUN, BUDGET = SEARCH_VARIABLES = IntVar(-1), IntVar(-2)
PRUNE, LABEL_REST = term("metas_prune"), term("metas_complete")
COOPERATE = term("metas_cooperate")
FAILURES, SOLUTIONS = statistic("failures"), statistic("solutions")

FIRST_BUDGET = 400  # of effort, for branching on the relaxation; it grows by half at each turn
FIRST_SPATIAL_BUDGET = 50_000  # the same for a model without integers; it doubles
MERIT_WEIGHT = 0.04  # so a search of full merit, 100, gets four times the share of the whole tree
ANNOTATION_TRIAL, SLOWER_ANNOTATION = 20, 4  # runs that follow it; then a factor of its period
CORE_FAILURES = 300  # a core that takes longer to find is seldom worth having
NEIGHBOURHOOD_FAILURES = 50  # many short tries beat a few long ones
LOCAL_MERIT_WEIGHT = 0.006  # less, as local search proves nothing
NEIGHBOURHOOD_PATIENCE = 4  # easy solutions from neighbourhoods, before these probe the objective


class FreeSearchTuning(NamedTuple):
    """The defaults are those of `free_search` in `metas.mzn`, which takes the first three."""

    restart_unit: int = 100  # failures, times the Luby sequence
    annotation_period: int = 3  # one run in so many follows the annotation
    neighbourhood_weight: float = 1.0
    relaxation_factor: float = 1.0  # these three multiply the usual weights
    core_factor: float = 1.0
    local_search_factor: float = 1.0


def sequence(*searches: Argument) -> Term:
    return term("metas_and", [*searches])


def limit(condition: Argument, search: Argument) -> Term:
    return term("metas_ifthenelse", condition, search, PRUNE)


def limit_failures(cutoff: Argument, search: Argument) -> Term:
    return limit(negation(term("real_at_most", cutoff, term("to_real", FAILURES))), search)


def next_run() -> Term:
    return term("metas_assign", RUN, term("add", [1, 1], [RUN, 1]))


def restarting(first_run: int, search: Argument) -> Term:
    return term("metas_with", RUN, first_run, term("metas_restart", 1, search))


def luby_cutoff(unit: float, place: Argument) -> Term:
    return term("real_add", [unit], [term("to_real", term("luby", place))])


def _is_multiple_of(period: int) -> Term:
    return term("at_most", term("remainder", RUN, period), 0)


def every(period: int, then: Argument, other: Argument) -> Term:
    """`then` in each run whose number is a multiple of the period, and `other` in the rest."""
    return term("metas_ifthenelse", _is_multiple_of(period), then, other)


def _follows_annotation(period: int) -> Term:
    """Less often, once it has long failed to find a first solution."""
    has_solution = term("at_most", 1, statistic("solutions_so_far"))
    is_on_trial = term("at_most", RUN, ANNOTATION_TRIAL * period)
    is_due = any_of([has_solution, is_on_trial, _is_multiple_of(SLOWER_ANNOTATION * period)])
    return all_of([_is_multiple_of(period), is_due])


def _weights(tuning: FreeSearchTuning) -> list[Argument]:
    def by_merit(name: str, weight: float) -> Term:
        return term("real_add", [weight], [term("to_real", statistic(name))])

    return [
        1.0,
        tuning.neighbourhood_weight,
        by_merit("relaxation_merit", tuning.relaxation_factor * MERIT_WEIGHT),
        by_merit("core_merit", tuning.core_factor * MERIT_WEIGHT),
        by_merit("local_merit", tuning.local_search_factor * LOCAL_MERIT_WEIGHT),
    ]


def free_search(search: Argument, tuning: FreeSearchTuning) -> Term:
    unit, period = tuning.restart_unit, tuning.annotation_period
    annotated = sequence(search, LABEL_REST)
    active = term("metas_activity_search", annotated)
    cutoff = luby_cutoff(unit, term("add", [1, 1], [1, term("divide", RUN, period)]))
    growth = term("to_real", term("divide", statistic("unlearnt_failures"), 2))
    cutoff = term("real_add", [1, 1], [cutoff, growth])
    chosen = term("metas_ifthenelse", _follows_annotation(period), annotated, active)
    whole = term("metas_probe_objective", 0, chosen)
    probed = term("metas_probe_objective", NEIGHBOURHOOD_PATIENCE, active)
    turns: list[Argument] = [
        sequence(next_run(), limit_failures(cutoff, whole)),
        limit_failures(NEIGHBOURHOOD_FAILURES, term("metas_adaptive_neighbourhood", [], probed)),
        sequence(
            term("metas_assign", BUDGET, term("add", [1, 1], [BUDGET, term("divide", BUDGET, 2)])),
            limit(
                term("below", statistic("effort"), BUDGET),
                term("metas_best_bound", term("metas_relaxation_search", active)),
            ),
        ),
        limit_failures(CORE_FAILURES, term("metas_core_search", active)),
        limit_failures(NEIGHBOURHOOD_FAILURES, term("metas_local_search", active)),
    ]
    runs = restarting(-1, term("metas_take_turns", turns, _weights(tuning)))
    runs = term("metas_with", BUDGET, FIRST_BUDGET, runs)
    return sequence(term("metas_probe_literals"), runs)


def spatial_search(search: Argument) -> Term:
    """The free search of a model that has only floats to branch on."""
    doubling = term("metas_assign", BUDGET, term("add", [2], [BUDGET]))
    run = limit(term("below", statistic("effort"), BUDGET), term("metas_best_bound", search))
    runs = term("metas_restart", 1, sequence(doubling, run))
    return term("metas_with", BUDGET, FIRST_SPATIAL_BUDGET, runs)
