"""The variables spell a word that a deterministic automaton accepts (Pesant, CP 2004).

Domain consistent. Each layer of the unfolded automaton keeps a bit set of its live states, and
only layers next to a change are revised. A state dies either because nothing leads to it or because
it leads nowhere. An explanation follows those two kinds of dead states away from the inference, and
cites the symbols that cut them off (Gange, Stuckey and Szymanek, Constraints 2011).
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
from metas.solvers.fd.propagators.automaton import (
    DEAD,
    Automaton,
    arrivals_at,
    automaton_of,
    targets_under,
)
from metas.solvers.fd.registry import PAR_INT, PAR_INTS, PAR_SET, VAR_INTS, constraint
from metas.solvers.kernel.intrinsics import bit, lowest_bit, without_lowest_bit
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import (
    Memory,
    copy_into,
    copy_of,
    fill,
    new,
    new_array,
    push,
    repeated,
    resize,
)
from metas.solvers.model import in_ranges
from metas.solvers.store.citing import (
    cite_absent,
    condense_absences,
    note_of,
    noting,
    removed_value,
)
from metas.solvers.store.domains import WORD_BITS, values, word_of, words_for
from metas.solvers.store.narrowing import fail, remove, set_bounds
from metas.solvers.store.propagator import ON_DOMAIN, advise, new_propagator, schedule
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CAUSE_SHIFT,
    GIVEN,
    QUADRATIC,
    Atom,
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

NOT_CACHED = -1


class Frontier(Struct):
    """The dead states of one layer that an explanation has yet to account for."""

    states: Vector[int]
    next_states: Vector[int]
    is_next: Array[int]  # per state
    is_cut: Array[int]  # per class: whether its absence from the current step is cited


class Regular(Propagator):
    xs: Array[Var]  # shifted so that symbols start at zero
    automaton: Automaton
    live: Cell  # the first word of the first layer's states
    stale: Array[int]  # per variable: whether its step must be revised
    first_stale: int
    last_stale: int
    movable: Array[int]  # per class: a bit set of the states that have a transition under it
    sources: Array[int]  # scratch bit sets of states
    targets: Array[int]
    findings: Array[int]  # per class: the last revision that tried it, negated if it was unused
    revision: int

    # These bit sets are laid out as `live` is.
    live_at_root: Array[int]
    is_unreachable: Array[int]  # of a dead state; if not, it leads nowhere
    frontier: Frontier
    reason: Vector[Atom]  # the last one, since the symbols of a class are lost for one reason
    explained: int  # its step and class, or NOT_CACHED


@inline
def _word_at(this: Regular, layer: int, state: int) -> int:
    return layer * len(this.sources) + word_of(state)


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
def _keep_states(store: Store, this: Regular, layer: int, are_targets: bool) -> bool:
    """Keep only those that `_follow` has collected. Tells whether the layer lost any."""
    states = this.targets if are_targets else this.sources
    changed, first = False, _word_at(this, layer, 0)
    for word in range(len(states)):
        lost = read(store, this.live + first + word) ^ states[word]
        if lost:
            write(store, this.live + first + word, states[word])
            this.is_unreachable[first + word] &= ~lost
            this.is_unreachable[first + word] |= lost if are_targets else 0
            changed = True
        states[word] = 0
    return changed


@inline
def _follow(store: Store, this: Regular, step: int, symbol_class: int) -> bool:
    """Collect the live transitions of a class, and tell whether there are any."""
    sources, targets, used = this.sources, this.targets, 0
    before = store.cells[this.live + _word_at(this, step, 0) :]
    after, target_of = before[len(sources) :], targets_under(this.automaton, symbol_class)
    movable = this.movable[symbol_class * len(sources) :]
    for word in range(len(sources)):
        states, kept = before[word] & movable[word], 0
        while states:
            place, states = lowest_bit(states), without_lowest_bit(states)
            target = target_of[word * WORD_BITS + place]
            reached = after[word_of(target)] & bit(target)
            targets[word_of(target)] |= reached
            kept |= bit(place) if reached else 0
        sources[word] |= kept
        used |= kept
    return used != 0


@inline
def _revise(store: Store, this: Regular, step: int) -> None:
    """Keep the symbols, and the states on both sides, that some transition of this step uses."""
    x, findings = this.xs[step], this.findings
    revision = this.revision = this.revision + 1
    for symbol in values(store, x):
        symbol_class = this.automaton.classes[symbol]
        if abs(findings[symbol_class]) != revision:
            is_used = _follow(store, this, step, symbol_class)
            findings[symbol_class] = revision if is_used else -revision
        if findings[symbol_class] < 0:
            remove(store, x, symbol, noting(this, step))
    this.stale[step] = False
    if _keep_states(store, this, step, False):
        _mark_stale(this, step - 1)
    if _keep_states(store, this, step + 1, True):
        _mark_stale(this, step + 1)


@kernel
def _propagate(store: Store, this: Regular) -> int:
    """A sweep forwards and one backwards reach the fixpoint, as the steps form a chain."""
    step, direction, this.explained = this.first_stale, 1, NOT_CACHED
    while this.first_stale <= step <= this.last_stale and not store.failed:
        if this.stale[step]:
            _revise(store, this, step)
        if step == this.last_stale:
            direction = -1
        step += direction
    if not store.failed:
        this.first_stale, this.last_stale = len(this.xs), -1
        if not len(this.live_at_root):  # the first run is at the root
            live = store.cells[this.live : this.live + len(this.is_unreachable)]
            this.live_at_root = copy_of(store.memory, int, live)
    return AT_FIXPOINT


@inline
def _was_live(this: Regular, layer: int, state: int) -> bool:
    return this.live_at_root[_word_at(this, layer, state)] & bit(state) != 0


@inline
def _died_as(store: Store, this: Regular, layer: int, state: int, is_unreachable: bool) -> bool:
    word = _word_at(this, layer, state)
    kind = this.is_unreachable[word] if is_unreachable else ~this.is_unreachable[word]
    return kind & ~read(store, this.live + word) & bit(state) != 0


@inline
def _extend(store: Store, frontier: Frontier, state: int) -> None:
    if not frontier.is_next[state]:
        frontier.is_next[state] = True
        push(store.memory, frontier.next_states, state)


@kernel
def _advance(store: Store, frontier: Frontier) -> bool:
    """Go on to the next layer, unless there is nothing to account for in it."""
    frontier.states.length = 0
    for state in frontier.next_states:
        frontier.is_next[state] = False
        push(store.memory, frontier.states, state)
    frontier.next_states.length = 0
    fill(frontier.is_cut, False)
    return len(frontier.states) > 0


@kernel
def _cite_cut(store: Store, this: Regular, step: int) -> None:
    start = len(store.log.reason)
    for symbol, symbol_class in enumerate(this.automaton.classes):
        if this.frontier.is_cut[symbol_class]:
            cite_absent(store, this.xs[step], symbol)
    condense_absences(store, this.xs[step], start)


@kernel
def _cite_unreachable(store: Store, this: Regular, layer: int) -> None:
    """Why nothing leads to the next states of the frontier, which lie in this layer."""
    automaton, frontier, step = this.automaton, this.frontier, layer - 1
    while _advance(store, frontier):
        for state in frontier.states:
            for arrival in arrivals_at(automaton, state):
                source, symbol_class = arrival.source, arrival.symbol_class
                if _was_live(this, step, source) and not _died_as(store, this, step, source, True):
                    frontier.is_cut[symbol_class] = True
        for state in frontier.states:
            for arrival in arrivals_at(automaton, state):
                source, symbol_class = arrival.source, arrival.symbol_class
                if not frontier.is_cut[symbol_class] and _was_live(this, step, source):
                    _extend(store, frontier, source)
        _cite_cut(store, this, step)
        step -= 1


@kernel
def _cite_dead_ends(store: Store, this: Regular, layer: int) -> None:
    """Why the next states of the frontier, which lie in this layer, lead nowhere."""
    automaton, frontier, step = this.automaton, this.frontier, layer
    while _advance(store, frontier):
        for symbol_class in range(automaton.class_count):
            target_of = targets_under(automaton, symbol_class)
            for state in frontier.states:
                target = target_of[state]
                is_dead_end = _died_as(store, this, step + 1, target, False)
                if _was_live(this, step + 1, target) and not is_dead_end:
                    frontier.is_cut[symbol_class] = True
                    break
            else:
                for state in frontier.states:
                    if _was_live(this, step + 1, target_of[state]):
                        _extend(store, frontier, target_of[state])
        _cite_cut(store, this, step)
        step += 1


@kernel
def _gather(store: Store, this: Regular, step: int, symbol_class: int, dead_ends: bool) -> None:
    """Each transition of a lost class has a target that leads nowhere, or else a source that
    nothing leads to. Put the states of one of these kinds on the frontier."""
    target_of = targets_under(this.automaton, symbol_class)
    for word in range(len(this.sources)):
        states = this.live_at_root[_word_at(this, step, 0) + word]
        while states:
            state = word * WORD_BITS + lowest_bit(states)
            states, target = without_lowest_bit(states), target_of[state]
            if _was_live(this, step + 1, target):
                if _died_as(store, this, step, state, True) != dead_ends:
                    _extend(store, this.frontier, target if dead_ends else state)


@kernel
def _explain(store: Store, this: Regular, inference: Inference) -> bool:
    step, automaton, start = note_of(inference), this.automaton, len(store.log.reason)
    symbol_class = automaton.classes[removed_value(inference, this.xs[step])]
    if not len(this.live_at_root):
        return False
    if this.explained == step * automaton.class_count + symbol_class and not this.repeats_variable:
        for atom in this.reason:
            push(store.memory, store.log.reason, atom)
        return True
    _gather(store, this, step, symbol_class, False)
    _cite_unreachable(store, this, step)
    _gather(store, this, step, symbol_class, True)
    _cite_dead_ends(store, this, step + 1)
    this.explained = step * automaton.class_count + symbol_class
    resize(store.memory, this.reason, len(store.log.reason) - start)
    copy_into(this.reason[:], store.log.reason[start:])
    return True


@kernel
def _set_live(store: Store, this: Regular, layer: int, first: int, last: int) -> None:
    for state in range(first, last + 1):
        store.cells[this.live + _word_at(this, layer, state)] |= bit(state)


@kernel
def _movable_states(memory: Memory, automaton: Automaton, state_count: int) -> Array[int]:
    words = words_for(state_count + 1)
    movable = new_array(memory, int, automaton.class_count * words)
    for symbol_class in range(automaton.class_count):
        target_of = targets_under(automaton, symbol_class)
        for state in range(1, state_count + 1):
            if target_of[state] != DEAD:
                movable[symbol_class * words + word_of(state)] |= bit(state)
    return movable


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
    this.xs, this.automaton = xs, automaton_of(call, transitions, symbol_count)
    this.explain, this.frontier = _explain, new(store.memory, Frontier)
    this.frontier.is_next = new_array(store.memory, int, state_count + 1)
    this.frontier.is_cut = new_array(store.memory, int, this.automaton.class_count)
    this.findings = new_array(store.memory, int, this.automaton.class_count)
    this.is_unreachable = new_array(store.memory, int, words * (len(xs) + 1))
    this.movable = _movable_states(store.memory, this.automaton, state_count)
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
