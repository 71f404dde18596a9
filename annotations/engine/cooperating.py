"""What a search holds of the solvers that cooperate at its nodes."""

from __future__ import annotations

from collections.abc import Callable

from metas.annotations.engine.protocol import Search
from metas.meta.clones import Clones
from metas.meta.configuration import Configuration
from metas.solvers.cooperating import Disjunction
from metas.solvers.interval.state import IntervalSolver
from metas.solvers.kernel.language import Struct, inline
from metas.solvers.kernel.memory import as_struct
from metas.solvers.linear.inference import LinearSolver
from metas.solvers.store.state import Cell


class Cooperating(Struct):
    configuration: Configuration
    clones: Clones
    linear: LinearSolver
    interval: IntervalSolver
    branch: Cell
    always_solves: Cell  # the linear solver is asked at each node from here down
    is_optional: bool  # the linear solver is all that the loop adds to propagation
    describe_branch: Callable[[Disjunction], int]  # these two are for a plug-in's disjunctions
    take_branch: Callable[[Configuration], None]
    report: Callable[[int], None]  # a fault of the strategy or of a plug-in, by the loop's ending


@inline
def cooperating_of(search: Search) -> Cooperating:
    return as_struct(Cooperating, search.cooperation)
