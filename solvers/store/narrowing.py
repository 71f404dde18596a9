"""The few setters that every change of a domain goes through.

Each takes the change's cause and tells whether it changed anything. One that would empty a domain
leaves it as it is and sets `store.failed`, so a propagator need not check after every step.
"""

from __future__ import annotations

from metas.solvers.kernel.arithmetic import INFINITY, MAX_VALUE
from metas.solvers.kernel.intrinsics import END, bit, lowest_bit, wide, without_lowest_bit
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import append
from metas.solvers.kernel.sorting import count_below
from metas.solvers.store.atoms import EQUALS, LACKS, atom_slot
from metas.solvers.store.domains import (
    WORD_BITS,
    contains,
    domain_of,
    first_member,
    is_false,
    is_true,
    lb,
    may_have_holes,
    next_value,
    run_end,
    stored_value,
    ub,
    value_bits,
    word_of,
)
from metas.solvers.store.log import log_bound, log_hole
from metas.solvers.store.state import (
    BOUND,
    CAUSE_SHIFT,
    CONFLICT,
    DECISION,
    DISCRETE,
    FAILED,
    GAPPED,
    REMOVAL,
    SPARSE,
    Atom,
    Cause,
    Store,
    read,
    remember,
    write,
)
from metas.solvers.views import Literal, Var, complement, negated, offset_of, slot_of, variable_of

TRIGGERS_PER_VARIABLE = 4
NEGLIGIBLE_STEPS = 1 << 20  # a step is small if it would take more than this many to cross a domain


@inline
def lb_trigger(x: Var) -> int:
    return 2 * slot_of(x)


@inline
def fix_trigger(x: Var) -> int:
    return TRIGGERS_PER_VARIABLE * variable_of(x) + 1


@inline
def hole_trigger(x: Var) -> int:
    return TRIGGERS_PER_VARIABLE * variable_of(x) + 3


@inline
def _announce(store: Store, trigger: int, old: int, new: int, cause: Cause) -> None:
    if store.sealed and len(store.triggers[trigger].subscribers):
        event = append(store.memory, store.events)
        event.trigger = trigger
        event.old = old
        event.new = new
        event.cause = cause


@kernel
def fail(store: Store, cause: Cause) -> int:
    _fail_to_infer(store, CONFLICT, 0, 0, cause)
    return FAILED


@kernel
def give_up(store: Store) -> None:
    """Leave the node undecided. Nothing is learnt from that, and no proof covers the node."""
    if not store.failed:
        bound = lb(store, store.objective)
        store.undecided_bound = min(store.undecided_bound, bound) if store.gave_up else bound
        store.gave_up = True
        fail(store, DECISION)


@kernel
def _fail_to_infer(store: Store, kind: int, slot: int, value: int, cause: Cause) -> None:
    if store.failed:
        return
    store.failed = True
    store.conflict = cause
    if store.log:
        failure = store.log.failure
        failure.kind, failure.slot, failure.value, failure.cause = kind, slot, value, cause
        failure.trail_mark = len(store.trail)


@inline
def set_lb(store: Store, x: Var, value: int, cause: Cause) -> bool:
    return value > lb(store, x) and _raise_bound(
        store, slot_of(x), value - offset_of(x), BOUND, cause
    )


@inline
def set_ub(store: Store, x: Var, value: int, cause: Cause) -> bool:
    return value < ub(store, x) and _raise_bound(
        store, slot_of(x) ^ 1, offset_of(x) - value, BOUND, cause
    )


@kernel
def _raise_bound(store: Store, slot: int, asked: int, kind: int, cause: Cause) -> bool:
    if asked < -MAX_VALUE:
        return False  # derived from a missing bound, or too far out to matter
    old, upper = store.bounds[slot], -store.bounds[slot ^ 1]
    value = first_member(store, slot, asked) if asked <= upper else asked
    if value > min(upper, MAX_VALUE):
        if upper > MAX_VALUE and not store.failed:
            give_up(store)
        _fail_to_infer(store, kind, slot, asked, cause)
        return False
    if store.is_creeping and _is_negligible(store, slot, value, cause):
        return False
    if store.log:
        entry = log_bound(store, slot, asked, cause)
        entry.kind, entry.new = kind, value
        if kind != BOUND or value != asked:  # even if its cause holds for good, this may not
            entry.level = store.log.level
    remember(store, slot, old)
    store.bounds[slot] = value
    _announce(store, lb_trigger(slot), old, value, cause)
    if value == upper:
        fixed = stored_value(slot, value)
        _announce(store, fix_trigger(slot), fixed, fixed, cause)
    return True


@kernel
def _is_negligible(store: Store, slot: int, value: int, cause: Cause) -> bool:
    """Whether a step may be left out, to end a creeping propagation that has no shortcut and let
    the search branch. Only propagators of inequalities are known to take the step again later."""
    step = wide(value) - store.bounds[slot]
    is_small = step * NEGLIGIBLE_STEPS < wide(-store.bounds[slot ^ 1]) - value
    return is_small and bool(store.propagators[cause >> CAUSE_SHIFT].as_inequality)


@kernel
def set_bounds(store: Store, x: Var, low: int, high: int, cause: Cause) -> bool:
    return set_lb(store, x, low, cause) | set_ub(store, x, high, cause)


@inline
def fix(store: Store, x: Var, value: int, cause: Cause) -> bool:
    return set_bounds(store, x, value, value, cause)


@inline
def set_true(store: Store, literal: Literal, cause: Cause) -> bool:
    return not is_true(store, literal) and _assign_literal(store, literal, cause)


@inline
def set_false(store: Store, literal: Literal, cause: Cause) -> bool:
    return not is_false(store, literal) and _assign_literal(store, complement(literal), cause)


@kernel
def _assign_literal(store: Store, literal: Literal, cause: Cause) -> bool:
    """`_raise_bound` for a 0/1 variable: it has no holes, and its one event also fixes it."""
    slot = slot_of(literal)
    old = store.bounds[slot]
    if is_false(store, literal):
        _fail_to_infer(store, BOUND, slot, old + 1, cause)
        return False
    if store.log:
        log_bound(store, slot, old + 1, cause)
    remember(store, slot, old)
    store.bounds[slot] = old + 1
    _announce(store, lb_trigger(slot), old, old + 1, cause)
    return True


@inline
def remove(store: Store, x: Var, value: int, cause: Cause) -> bool:
    return contains(store, x, value) and _remove_member(store, x, value, cause)


@inline
def _remove_up_to(store: Store, x: Var, value: int, cause: Cause) -> bool:
    return _raise_bound(store, slot_of(x), value + 1 - offset_of(x), REMOVAL, cause)


@kernel
def _remove_member(store: Store, x: Var, value: int, cause: Cause) -> bool:
    if value == lb(store, x):
        return _remove_up_to(store, x, value, cause)
    if value == ub(store, x):
        return _remove_up_to(store, negated(x), -value, cause)
    domain, stored = domain_of(store, x), stored_value(x, value)
    if domain.kind == DISCRETE:
        position = stored - domain.origin
    elif domain.kind == SPARSE:
        position = count_below(domain.values, stored)
    else:
        return _add_gap(store, x, stored, stored, cause)
    if store.log:
        log_hole(store, variable_of(x), stored, stored, cause)
    cell = domain.first_cell + word_of(position)
    write(store, cell, read(store, cell) ^ bit(position))
    _announce(store, hole_trigger(x), stored, stored, cause)
    return True


@kernel
def remove_range(store: Store, x: Var, low: int, high: int, cause: Cause) -> bool:
    if low > high or next_value(store, x, max(low, lb(store, x)) - 1) > min(high, ub(store, x)):
        return False
    if low <= lb(store, x):
        return _remove_up_to(store, x, min(high, INFINITY), cause)
    if high >= ub(store, x):
        return _remove_up_to(store, negated(x), -low, cause)
    value = next_value(store, x, low - 1)
    while value <= high:
        if domain_of(store, x).kind < DISCRETE:
            # Gaps must not overlap, so that each missing value has one cause in the log.
            start, value = value, min(run_end(store, x, value), high)
            first, last = stored_value(x, start), stored_value(x, value)
            _add_gap(store, x, min(first, last), max(first, last), cause)
        else:
            _remove_member(store, x, value, cause)
        value = next_value(store, x, value)
    return True


@kernel
def impose(store: Store, atom: Atom, cause: Cause) -> None:
    slot, value = atom_slot(atom), atom.value
    if atom.flagged_slot & LACKS:
        remove(store, slot, value, cause)
    elif not atom.flagged_slot & EQUALS:
        set_lb(store, slot, value, cause)
    else:
        set_equal(store, slot, value, cause)


@inline
def set_equal(store: Store, x: Var, value: int, cause: Cause) -> None:
    """`fix`, for a cause that may be DECISION: the two bounds then share one level."""
    if set_lb(store, x, value, cause) and cause == DECISION and store.log:
        store.log.level -= lb(store, x) == value and ub(store, x) > value
    set_ub(store, x, value, cause)


@kernel
def keep_common(store: Store, x: Var, y: Var, cause: Cause) -> bool:
    """Remove from `x` what `y` lacks."""
    changed = set_bounds(store, x, lb(store, y), ub(store, y), cause)
    if store.failed or not may_have_holes(store, y):
        return changed
    if domain_of(store, y).kind == DISCRETE:
        for base in range(lb(store, x), ub(store, x) + 1, WORD_BITS):
            lacking = value_bits(store, x, base) & ~value_bits(store, y, base)
            while lacking:
                changed |= remove(store, x, base + lowest_bit(lacking), cause)
                lacking = without_lowest_bit(lacking)
        return changed
    start = next_value(store, y, lb(store, x) - 1)
    changed |= set_lb(store, x, min(start, INFINITY), cause)
    while start <= ub(store, x):
        end = run_end(store, y, start)
        start = next_value(store, y, end)
        changed |= remove_range(store, x, end + 1, start - 1, cause)
    return changed


@kernel
def keep_values(store: Store, x: Var, ascending: Array[int], cause: Cause) -> bool:
    changed, below = False, -END
    for value in ascending:
        changed |= remove_range(store, x, below, value - 1, cause)
        below = value + 1
    return remove_range(store, x, below, END, cause) or changed


@kernel
def _add_gap(store: Store, x: Var, low: int, high: int, cause: Cause) -> bool:
    domain = domain_of(store, x)
    if store.log:
        log_hole(store, variable_of(x), low, high, cause)
    store.gaps.length = read(store, store.gap_count)
    gap = append(store.memory, store.gaps)
    gap.low = low
    gap.high = high
    gap.older = read(store, domain.first_cell)
    domain.kind = GAPPED
    write(store, store.gap_count, len(store.gaps))
    write(store, domain.first_cell, len(store.gaps))
    _announce(store, hole_trigger(x), low, high, cause)
    return True
