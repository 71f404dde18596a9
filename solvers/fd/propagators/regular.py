"""The variables spell a word that a deterministic automaton accepts (Pesant, CP 2004).

Domain consistent. Each layer of the unfolded automaton keeps a bit set of its live states, and
only layers next to a change are revised.
"""

from __future__ import annotations

from metas.solvers.fd.call import (
    OUT_OF_RANGE,
    WRONG_LENGTH,
    Call,
    first_index_at,
    indices_at,
    int_at,
    ints_at,
    require,
    set_at,
)
from metas.solvers.fd.registry import PAR_INT, PAR_INTS, PAR_SET, VAR_INTS, constraint
from metas.solvers.kernel.intrinsics import bit, lowest_bit, without_lowest_bit
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import fill, new_array, repeated
from metas.solvers.model import Range, in_ranges
from metas.solvers.store.citing import cite_absent, note_of, noting, removed_value
from metas.solvers.store.domains import WORD_BITS, values, word_of, words_for
from metas.solvers.store.narrowing import fail, remove, set_bounds
from metas.solvers.store.propagator import ON_DOMAIN, advise, new_propagator, schedule
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CAUSE_SHIFT,
    GIVEN,
    QUADRATIC,
    Cell,
    Event,
    Inference,
    Propagator,
    Store,
    new_cells,
    read,
    write,
)
from metas.solvers.views import Var

DEAD = 0  # the state that accepts nothing; its bit is never set


class Regular(Propagator):
    xs: Array[Var]  # shifted so that symbols start at zero
    symbol_count: int
    transitions: Array[int]  # state by state, from state 1
    live: Cell  # the first word of the first layer's states
    stale: Array[int]  # per variable: whether its step must be revised
    first_stale: int
    last_stale: int
    sources: Array[int]  # scratch bit sets of states
    targets: Array[int]
    start: int
    accepting: Array[Range]
    finishes: Array[int]  # for explaining: per layer and state, whether it can reach acceptance
    reached: Array[int]


@inline
def _target(this: Regular, state: int, symbol: int) -> int:
    return this.transitions[(state - 1) * this.symbol_count + symbol]


@inline
def _mark_stale(this: Regular, step: int) -> None:
    if 0 <= step < len(this.xs):
        this.stale[step] = True
        this.first_stale, this.last_stale = min(this.first_stale, step), max(this.last_stale, step)


@kernel
def _on_change(store: Store, this: Regular, step: int, event: Event) -> None:
    if this.repeats_variable or event.cause >> CAUSE_SHIFT != this.cause >> CAUSE_SHIFT:
        _mark_stale(this, step)
        schedule(store, this)


@inline
def _keep_states(store: Store, layer: Cell, states: Array[int]) -> bool:
    """Also clears `states`. Tells whether the layer lost any."""
    changed = False
    for word in range(len(states)):
        if read(store, layer + word) != states[word]:
            write(store, layer + word, states[word])
            changed = True
        states[word] = 0
    return changed


@inline
def _revise(store: Store, this: Regular, step: int) -> None:
    """Keep the symbols, and the states on both sides, that some transition of this step uses."""
    x, sources, targets = this.xs[step], this.sources, this.targets
    before = this.live + step * len(sources)
    after = before + len(sources)
    for symbol in values(store, x):
        is_used = False
        for word in range(len(sources)):
            states = read(store, before + word)
            while states:
                state = word * WORD_BITS + lowest_bit(states)
                states = without_lowest_bit(states)
                target = _target(this, state, symbol)
                if read(store, after + word_of(target)) & bit(target):
                    sources[word] |= bit(state)
                    targets[word_of(target)] |= bit(target)
                    is_used = True
        if not is_used:
            remove(store, x, symbol, noting(this, step))
    this.stale[step] = False
    if _keep_states(store, before, sources):
        _mark_stale(this, step - 1)
    if _keep_states(store, after, targets):
        _mark_stale(this, step + 1)


@kernel
def _propagate(store: Store, this: Regular) -> int:
    """A sweep forwards and one backwards reach the fixpoint, as the steps form a chain."""
    step, direction = this.first_stale, 1
    while this.first_stale <= step <= this.last_stale and not store.failed:
        if this.stale[step]:
            _revise(store, this, step)
        if step == this.last_stale:
            direction = -1
        step += direction
    if not store.failed:
        this.first_stale, this.last_stale = len(this.xs), -1
    return AT_FIXPOINT


@kernel
def _mark_finishing(store: Store, this: Regular, forced_step: int, forced: int) -> None:
    width, finishes = len(this.transitions) // this.symbol_count + 1, this.finishes
    fill(finishes, False)
    for state in range(1, width):
        finishes[len(this.xs) * width + state] = in_ranges(this.accepting, state)
    for step in range(len(this.xs) - 1, -1, -1):
        for symbol in values(store, this.xs[step]):
            for state in range(1, width if step != forced_step or symbol == forced else 1):
                target = _target(this, state, symbol)
                finishes[step * width + state] |= finishes[(step + 1) * width + target]


@kernel
def _explain(store: Store, this: Regular, inference: Inference) -> bool:
    """Follow every symbol from the start, and cite only those that would lead to acceptance."""
    forced_step, width = note_of(inference), len(this.transitions) // this.symbol_count + 1
    forced = removed_value(inference, this.xs[forced_step])
    if not len(this.finishes):
        this.finishes = new_array(store.memory, int, (len(this.xs) + 1) * width)
        this.reached = new_array(store.memory, int, (len(this.xs) + 1) * width)
    _mark_finishing(store, this, forced_step, forced)
    fill(this.reached, False)
    this.reached[this.start] = True
    for step, x in enumerate(this.xs):
        here, there = this.reached[step * width :], this.reached[(step + 1) * width :]
        finishes = this.finishes[(step + 1) * width :]
        for symbol in (
            range(forced, forced + 1) if step == forced_step else range(this.symbol_count)
        ):
            is_cut = False
            for state in range(1, width):
                is_cut |= here[state] != 0 and finishes[_target(this, state, symbol)] != 0
            if is_cut:
                cite_absent(store, x, symbol)
            for state in range(1, 1 if is_cut else width):
                there[_target(this, state, symbol)] |= here[state]
    return not this.finishes[this.start]


@kernel
def _set_live(store: Store, this: Regular, layer: int, first: int, last: int) -> None:
    for state in range(first, last + 1):
        store.cells[this.live + layer * len(this.sources) + word_of(state)] |= bit(state)


@constraint("metas_regular", VAR_INTS, PAR_INT, PAR_INT, PAR_INTS, PAR_INT, PAR_SET)
@kernel
def _post_regular(store: Store, call: Call) -> None:
    """(word, first symbol, number of symbols, transitions, start state, accepting states)"""
    xs, symbol_count = indices_at(call, 0, first_index_at(call, 1)), int_at(call, 2)
    transitions, start, accepting = ints_at(call, 3), int_at(call, 4), set_at(call, 5).ranges
    if not require(call, symbol_count > 0 and len(transitions) % symbol_count == 0, WRONG_LENGTH):
        return
    state_count = len(transitions) // symbol_count
    for target in transitions:
        require(call, DEAD <= target <= state_count, OUT_OF_RANGE)
    if not require(call, DEAD < start <= state_count, OUT_OF_RANGE):
        return
    if not len(xs):
        if not in_ranges(accepting, start):
            fail(store, GIVEN)
        return

    this, words = new_propagator(store, Regular, _propagate, QUADRATIC), words_for(state_count + 1)
    this.xs, this.symbol_count, this.transitions = xs, symbol_count, transitions
    this.explain, this.start, this.accepting = _explain, start, accepting
    this.sources = new_array(store.memory, int, words)
    this.targets = new_array(store.memory, int, words)
    this.stale, this.last_stale = repeated(store.memory, True, len(xs)), len(xs) - 1
    this.live = new_cells(store, words * (len(xs) + 1), 0)
    _set_live(store, this, 0, start, start)
    for states in accepting:
        _set_live(store, this, len(xs), max(states.low, 1), min(states.high, state_count))
    for step in range(len(xs)):
        if step:
            _set_live(store, this, step, 1, state_count)
        set_bounds(store, xs[step], 0, symbol_count - 1, GIVEN)
        expect_holes(store, xs[step])
        advise(store, this, xs[step], ON_DOMAIN, _on_change, step)
