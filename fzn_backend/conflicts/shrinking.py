"""Shrinks an unsatisfiable set, by leaving out ever smaller parts of it.

A conflict of k among n members takes about 2k log(n/k) checks, as with QuickXplain (Junker, 2004).
Unlike that, it has an unsatisfiable set to show at every moment.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import Generic, TypeVar

from metas.fzn_backend.search.sequential import SequentialSearch

T = TypeVar("T")

LEAST_BUDGET = 5_000  # nodes of one check: a fraction of a second
BUDGET_GROWTH = 4


class Unrefuted(Enum):
    """What a check says of a set that it has not proved unsatisfiable."""

    SATISFIABLE = auto()
    OVER_BUDGET = auto()
    UNDECIDABLE = auto()  # as when a number outgrows its range
    STOPPED = auto()


def outcome_of(sequential: SequentialSearch, has_found: bool) -> Unrefuted | None:
    """None if the search has proved that there is no solution."""
    if has_found:
        return Unrefuted.SATISFIABLE
    if sequential.store.stop_requested:
        return Unrefuted.STOPPED
    if sequential.is_complete:
        return None
    return Unrefuted.UNDECIDABLE if sequential.has_ended else Unrefuted.OVER_BUDGET


# From a set and a budget of nodes to an unsatisfiable subset, if it finds the set unsatisfiable.
Check = Callable[[list[T], int], list[T] | Unrefuted]


class Shrinking(Generic[T]):
    """Another thread may read `members` and `is_minimal` at any moment."""

    def __init__(self, members: Iterable[T], check: Check[T]) -> None:
        """Where there is a choice, it leaves out those that come first."""
        self.members, self._check = [*members], check
        self._kept: dict[T, Unrefuted] = {}  # what became of the set without each

    @property
    def is_minimal(self) -> bool:
        return all(self._kept.get(member) is Unrefuted.SATISFIABLE for member in self.members)

    def run(self, budget: int) -> bool:
        """Until no greater budget can help. The result is false if it was stopped."""
        while self.run_once(budget):
            if all(self._kept[member] is not Unrefuted.OVER_BUDGET for member in self.members):
                return True
            budget *= BUDGET_GROWTH
        return False

    def run_once(self, budget: int) -> bool:
        waiting = [
            {*self.members} - {m for m in self._kept if self._kept[m] is Unrefuted.SATISFIABLE}
        ]
        while waiting:
            part = waiting.pop()
            left_out = [member for member in self.members if member in part]
            if not left_out:
                continue
            outcome = self._check([member for member in self.members if member not in part], budget)
            if outcome is Unrefuted.STOPPED:
                return False
            if isinstance(outcome, list):
                self.members = outcome
            elif half := len(left_out) // 2:
                waiting += [{*left_out[half:]}, {*left_out[:half]}]
            else:
                self._kept[left_out[0]] = outcome
        return True
