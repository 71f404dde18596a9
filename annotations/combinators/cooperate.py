"""A node of the search is a Meta-S configuration.

Every node is propagated by the cooperation loop. At the leaf `metas_cooperate`, the strategy splits
whatever the annotation has left open.
"""

from __future__ import annotations

from metas.annotations.engine.cooperating import Cooperating, cooperating_of
from metas.annotations.engine.protocol import (
    BY_SOLVER,
    CLAIM_RESTS_ON_POST,
    Combinator,
    Search,
    branch,
    keep_open_siblings,
    succeed,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.meta.clones import freeze, thaw
from metas.meta.configuration import (
    NO_PROGRESS,
    REFUTED_NODE,
    SOLVED,
    SPLIT,
    SUSPENDED,
    Configuration,
    mark_dirty,
    store_solvers,
)
from metas.meta.cooperation import Cooperation
from metas.meta.strategies import MAX_IDLE_RESTARTS, run_loop
from metas.solvers.cooperating import (
    ALL_VALUES,
    DIFFERENT,
    FOREIGN_BRANCHES,
    POINT_OR_REST,
    Disjunction,
)
from metas.solvers.errors import MetasError
from metas.solvers.interval.points import place_point
from metas.solvers.interval.solver import note_point
from metas.solvers.kernel.intrinsics import bit
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import copy_struct, new
from metas.solvers.linear.usefulness import is_due
from metas.solvers.primitives import NO_COLUMN
from metas.solvers.store.domains import contains, domain_of, lb, nearest_value
from metas.solvers.store.narrowing import fail
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import DECISION, new_cell, read, update, write
from metas.solvers.views import ZERO

# What a child that a solver makes is to do, when it is next propagated.
NO_BRANCH, TAKE_POINT, TAKE_FOREIGN_BRANCH, SKIP_FOREIGN_BRANCH = range(4)


@kernel
def _run(search: Search, this: Cooperating, may_split: bool) -> int:
    store, configuration = search.store, this.configuration
    projection = configuration.projection
    projection.node, projection.is_root = search.nodes, search.nodes == 0
    projection.is_global = projection.is_root or (bool(store.log) and not store.log.level)
    projection.is_global &= not read(store, store.is_at_point)  # which opens no level
    projection.always_solves = read(store, this.always_solves) != 0 or (
        projection.is_root and not this.is_optional
    )
    ending = run_loop(configuration, may_split)
    if projection.is_global and not (store.failed or (store.log and store.log.level)):
        search.objective_bound = max(search.objective_bound, lb(store, search.objective))
    if configuration.has_strengthened:
        search.claim = max(search.claim, CLAIM_RESTS_ON_POST)
    if ending == NO_PROGRESS or (ending == SOLVED and len(configuration.delayed)):
        this.report(ending)
        fail(store, DECISION)
    return REFUTED_NODE if store.failed else ending


@kernel
def _propagate_node(search: Search) -> None:
    this, store = cooperating_of(search), search.store
    configuration, branch = this.configuration, read(store, this.branch)
    if (
        this.is_optional
        and not read(store, this.always_solves)
        and not is_due(this.linear.usefulness)
    ):
        return
    update(store, this.branch, NO_BRANCH)
    if branch == TAKE_POINT:
        place_point(this.interval.points, this.interval.points.offered)
    if read(store, store.is_at_point) and not this.interval.has_plugin_solvers:
        propagate(store)
        return
    thaw(this.clones)
    if branch == TAKE_FOREIGN_BRANCH:
        this.take_branch(configuration)
        configuration.parked.size = 0
    configuration.parked.taken += branch == SKIP_FOREIGN_BRANCH
    mark_dirty(configuration, store_solvers(configuration) | bit(0))
    if _run(search, this, False) != REFUTED_NODE:
        freeze(this.clones)


@kernel
def _run_to_the_end(search: Search, this: Cooperating) -> int:
    configuration, idle = this.configuration, 0
    while idle < MAX_IDLE_RESTARTS:
        actions, ending, parked = (
            configuration.actions,
            _run(search, this, True),
            configuration.parked,
        )
        if (
            ending == SPLIT
            and parked.kind == FOREIGN_BRANCHES
            and this.describe_branch(parked) == 1
        ):
            this.take_branch(configuration)
            parked.size, configuration.is_strong = 0, False
        elif ending != SUSPENDED:
            return ending
        idle = idle + 1 if configuration.actions == actions or ending == SPLIT else 0
    this.report(SUSPENDED)
    fail(search.store, DECISION)
    return REFUTED_NODE


@inline
def _drop_points(configuration: Configuration) -> None:
    """A point that a strategy has kept is of this box alone."""
    kept = 0
    for disjunction in configuration.disjunctions:
        if disjunction.kind != POINT_OR_REST:
            copy_struct(Disjunction, configuration.disjunctions[kept], disjunction)
            kept += 1
    configuration.disjunctions.length = kept


@kernel
def _branch_on_parked(search: Search, this: Cooperating) -> None:
    store, configuration, interval = search.store, this.configuration, this.interval
    parked = configuration.parked
    kind, x, relation, value = parked.kind, parked.x, parked.relation, parked.value
    if kind == ALL_VALUES and not contains(store, x, value):
        value = nearest_value(store, x, value)
    if kind not in (ALL_VALUES, FOREIGN_BRANCHES):
        parked.size = 0
    configuration.clones += 1
    _drop_points(configuration)
    freeze(this.clones)
    if kind == POINT_OR_REST:
        write(store, interval.offered_at, read(store, interval.splits))
        branch(search, ZERO, BY_SOLVER + DIFFERENT, 0)
        write(store, this.branch, TAKE_POINT)  # after the right child has been set aside
    elif kind == FOREIGN_BRANCHES:
        write(store, interval.splits, read(store, interval.splits) + 1)
        write(store, this.branch, SKIP_FOREIGN_BRANCH)
        branch(search, x, BY_SOLVER + relation, value)
        keep_open_siblings(search)
        write(store, this.branch, TAKE_FOREIGN_BRANCH)
    else:
        if domain_of(store, x).is_real:
            write(store, interval.splits, read(store, interval.splits) + 1)
            update(store, this.always_solves, True)
        branch(search, x, relation, value)


@kernel
def _start(search: Search, leaf: Combinator) -> None:
    this, store = cooperating_of(search), search.store
    if not store.failed and this.interval.points.objective != NO_COLUMN:
        update(store, this.always_solves, True)


@kernel
def _enter(search: Search, leaf: Combinator) -> None:
    this, store = cooperating_of(search), search.store
    if not store.failed and (
        this.interval.has_plugin_solvers or not read(store, store.is_at_point)
    ):
        thaw(this.clones)
        mark_dirty(this.configuration, store_solvers(this.configuration) | bit(0))
        ending = _run_to_the_end(search, this)
        if ending == SPLIT:
            _branch_on_parked(search, this)
            return
        if ending == SOLVED:
            freeze(this.clones)
    succeed(search, leaf)


@kernel
def _note_solution(search: Search) -> None:
    search.is_exhaustive &= note_point(cooperating_of(search).interval)


@builds("metas_cooperate")
def _build(compiler: Compiler) -> Combinator:
    this = compiler.new(Combinator)
    this.start, this.enter = _start, _enter
    return this


def new_cooperating(compiler: Compiler, always_solves: bool) -> Cooperating:
    """Before the store is sealed. `always_solves` asks the linear solver at every node."""
    this = compiler.search.cooperation = new(compiler.memory, Cooperating)
    this.branch, this.always_solves = (
        new_cell(compiler.store, NO_BRANCH),
        new_cell(compiler.store, always_solves),
    )
    return this


def join_search(
    this: Cooperating, compiler: Compiler, cooperation: Cooperation, strategy: str
) -> None:
    """Once the solvers have been started. `strategy` is its name, for messages."""
    search, configuration = compiler.search, cooperation.configuration
    this.configuration, this.clones = configuration, cooperation.clones
    this.linear, this.interval = cooperation.linear, cooperation.interval
    search.cooperate = _propagate_node
    if cooperation.points.roots:
        search.note_solution = _note_solution
    if state := cooperation.plugin_state:
        this.describe_branch, this.take_branch = (
            compiler.guarded(state.describe_branch),
            compiler.guarded(state.take_branch),
        )

    def report(ending: int) -> None:
        names = cooperation.solver_names
        if ending == SOLVED:
            message = configuration.delayed[0]
            constraint = cooperation.translator.constraint_of(message)
            raise MetasError(
                f"the solver {names[message.target]} still delays {constraint} when all is fixed"
            )
        left = [f"{len(configuration.pool)} constraints in the pool"] * bool(configuration.pool)
        left += [
            f"the solver {name} to project"
            for place, name in enumerate(names)
            if configuration.dirty >> place & 1
        ]
        undone = (
            "it never splits"
            if ending == SUSPENDED
            else f"it leaves {' and '.join(left) or 'a disjunction'}"
        )
        raise MetasError(f"the strategy {strategy} makes no progress: {undone}")

    this.report = compiler.guarded(report)
