"""`set_search`: decide one undecided element of a set variable at a time."""

from __future__ import annotations

import math

from metas.annotations.engine.protocol import Combinator, Search, branch, succeed
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument, SetVar
from metas.solvers.cooperating import EQUAL
from metas.solvers.fd.call import as_set
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Struct, kernel
from metas.solvers.kernel.memory import new_array, null
from metas.solvers.kernel.random import random_below
from metas.solvers.model import IntSet
from metas.solvers.store.domains import domain_of, is_fixed
from metas.solvers.store.state import Store

IN_ORDER, FEWEST, MOST, SMALLEST, LARGEST, MOST_USED, MOST_FAILED, AT_RANDOM = range(8)
FIRST, LAST, MIDDLE, ANY = range(4)

SET_CHOICES = {
    "input_order": IN_ORDER,
    "first_fail": FEWEST,
    "most_constrained": FEWEST,
    "anti_first_fail": MOST,
    "smallest": SMALLEST,
    "largest": LARGEST,
    "occurrence": MOST_USED,
    "max_regret": IN_ORDER,
    "dom_w_deg": MOST_FAILED,
    "impact": MOST_FAILED,
    "random_order": AT_RANDOM,
}
# Which undecided element, and whether it is put in first.
ELEMENT_CHOICES = {
    **dict.fromkeys(
        ("indomain", "indomain_min", "indomain_split", "indomain_interval"), (FIRST, 1)
    ),
    **dict.fromkeys(("indomain_max", "indomain_reverse_split"), (LAST, 1)),
    **dict.fromkeys(("indomain_median", "indomain_middle"), (MIDDLE, 1)),
    **dict.fromkeys(("indomain_random", "indomain_split_random"), (ANY, 1)),
    "outdomain_min": (FIRST, 0),
    "outdomain_max": (LAST, 0),
    "outdomain_median": (MIDDLE, 0),
    "outdomain_random": (ANY, 0),
}


class Candidate(Struct):
    set: IntSet
    undecided: int  # these and the rest as of `_survey`
    least: int
    greatest: int
    degree: int
    failures: int


class SetSearch(Combinator):
    candidates: Array[Candidate]
    set_choice: int
    element_choice: int
    first_value: int


@kernel
def _survey(store: Store, candidate: Candidate) -> None:
    rank = candidate.undecided = candidate.degree = candidate.failures = 0
    for span in candidate.set.ranges[: len(candidate.set.members)]:
        for value in range(span.low, span.high + 1):
            member = candidate.set.members[rank]
            rank += 1
            if not is_fixed(store, member):
                candidate.least = candidate.least if candidate.undecided else value
                candidate.greatest = value
                candidate.undecided += 1
                candidate.degree += domain_of(store, member).degree
                candidate.failures += domain_of(store, member).failures


@kernel
def _cost(search: Search, choice: int, candidate: Candidate) -> float:
    if choice in (FEWEST, MOST):
        return candidate.undecided if choice == FEWEST else -candidate.undecided
    if choice in (SMALLEST, LARGEST):
        return candidate.least if choice == SMALLEST else -candidate.greatest
    if choice == MOST_FAILED:
        return candidate.undecided / (candidate.degree + candidate.failures + 1)
    return random_below(search, END) if choice == AT_RANDOM else -candidate.degree


@kernel
def _enter(search: Search, this: SetSearch) -> None:
    store, best, least = search.store, null(Candidate), math.inf
    for candidate in this.candidates[: 0 if store.failed else len(this.candidates)]:
        _survey(store, candidate)
        if candidate.undecided:
            cost = _cost(search, this.set_choice, candidate)
            if cost < least:
                best, least = candidate, cost
            if this.set_choice == IN_ORDER:
                break
    if not best:
        succeed(search, this)
        return
    rank = random_below(search, best.undecided) if this.element_choice == ANY else 0
    if this.element_choice in (LAST, MIDDLE):
        rank = (best.undecided - 1) // (1 if this.element_choice == LAST else 2)
    for member in best.set.members:
        rank -= not is_fixed(store, member)
        if rank < 0:
            branch(search, member, EQUAL, this.first_value)
            return


@builds("set_search")
def _build(
    compiler: Compiler, sets: Argument, pick: Argument, split: Argument, exploration: Argument = 0
) -> Combinator:
    this, listed = compiler.new(SetSearch), compiler.array(sets)
    this.enter, this.candidates = _enter, new_array(compiler.memory, Candidate, len(listed))
    for candidate, variable in zip(this.candidates, listed, strict=True):
        candidate.set = as_set(compiler.call, compiler.expect(variable, SetVar, "sets").number)
    this.set_choice = SET_CHOICES[compiler.choice(pick, SET_CHOICES, "input_order")]
    name = compiler.choice(split, ELEMENT_CHOICES, "indomain_min")
    this.element_choice, this.first_value = ELEMENT_CHOICES[name]
    compiler.store.counts_failures |= this.set_choice == MOST_FAILED
    return this
