"""result = array[index], for arrays of variables, and the builtins in one or two dimensions.

Domain consistent, with watched literals (Gent, Jefferson and Miguel, CP 2006) and a word of values
at a time. A wide result gets bounds only. So does one that nothing else reads beyond its bounds,
where learning is favoured.
"""

from __future__ import annotations

from metas.solvers.fd.call import (
    WRONG_LENGTH,
    Call,
    as_vars,
    has_other_hole_readers,
    int_at,
    require,
    var_at,
)
from metas.solvers.fd.propagators.comparison import post_equal
from metas.solvers.fd.propagators.constant_element import post_constant_element
from metas.solvers.fd.propagators.linear import post_weighted_sum
from metas.solvers.fd.registry import (
    PAR_BOOLS,
    PAR_INT,
    PAR_INTS,
    VAR_BOOL,
    VAR_BOOLS,
    VAR_INT,
    VAR_INTS,
    constraint,
)
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import END, bit, lowest_bit, without_lowest_bit
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import array_of, new_array
from metas.solvers.model import DOMAIN_STRENGTH, VARIABLE, Value
from metas.solvers.store.citing import (
    cite_absent,
    cite_disjoint,
    cite_same,
    cite_value,
    condense_absences,
    is_root_fact,
    note_of,
    noting,
    removed_value,
    root_lb,
)
from metas.solvers.store.cycles import assume, derive_equal
from metas.solvers.store.domains import (
    WORD_BITS,
    contains,
    domain_of,
    first_common_value,
    is_fixed,
    lb,
    span,
    ub,
    value_bits,
    values,
)
from metas.solvers.store.narrowing import keep_common, remove, set_bounds
from metas.solvers.store.propagator import (
    ON_DOMAIN,
    advise,
    lost_values,
    new_propagator,
    subscribe,
    wake,
)
from metas.solvers.store.representation import expect_holes, require_bits
from metas.solvers.store.state import (
    AT_FIXPOINT,
    DISCRETE,
    ENTAILED,
    FAILED,
    GIVEN,
    LINEAR,
    Cell,
    Derivation,
    Event,
    Inference,
    Propagator,
    Store,
    new_cell,
    new_variable,
    read,
    update,
)
from metas.solvers.views import TRUE, Var, negated, shifted

ON_INDEX, ON_RESULT, ON_ENTRY = range(1, 4)  # what an inference is about
MAX_WATCHED_SPAN = 1 << 10
MAX_ENTRY_BITS = 1 << 20  # for the domains of all the entries of one array
MAX_SPAN_WHEN_LEARNING = 1 << 6  # holes in a wide result make long nogoods


class Entry(Struct):
    x: Var
    common: int  # watched: a value that it shares with the result


class Element(Propagator):
    index: Var
    entries: Array[Entry]
    result: Var
    origin: int
    residues: Array[int]  # per value of the result from `origin` on: an entry that last had it
    supporters: Cell  # a bit for each entry, modulo 64, that the result's values rely on
    needs_filtering: bool  # some entry may have lost its last value in common with the result


@kernel
def _on_entry(store: Store, this: Element, i: int, event: Event) -> None:
    entry, result = this.entries[i], this.result
    if not contains(store, this.index, i):
        return
    low, high = lost_values(entry.x, event)
    this.needs_filtering |= low <= entry.common <= high
    least, greatest = lb(store, result), ub(store, result)
    is_relied_on = read(store, this.supporters) & bit(i) != 0 or is_fixed(store, this.index)
    is_relied_on |= not len(this.residues) and (low <= least or high >= greatest)
    if this.needs_filtering or (is_relied_on and low <= greatest and high >= least):
        wake(store, this, event)


@kernel
def _on_result(store: Store, this: Element, payload: int, event: Event) -> None:
    this.needs_filtering |= this.repeats_variable or event.cause != noting(this, ON_RESULT)
    wake(store, this, event)


@kernel
def _drop_unread_residues(store: Store, this: Element) -> None:
    if not has_other_hole_readers(store, this, this.result):
        this.residues = this.residues[:0]


@inline
def _filter_index(store: Store, this: Element) -> None:
    result = this.result
    for i in values(store, this.index):
        entry = this.entries[i]
        if not (contains(store, entry.x, entry.common) and contains(store, result, entry.common)):
            common = first_common_value(store, entry.x, result)
            if common == END:
                remove(store, this.index, i, noting(this, ON_INDEX))
            else:
                entry.common = common


@inline
def _bound_result(store: Store, this: Element) -> None:
    low, high, least, greatest = INFINITY, -INFINITY, lb(store, this.result), ub(store, this.result)
    for i in values(store, this.index):
        x = this.entries[i].x
        low, high = min(low, lb(store, x)), max(high, ub(store, x))
        if low <= least and high >= greatest:
            return
    set_bounds(store, this.result, low, high, noting(this, ON_RESULT))


@inline
def _lacking_support(store: Store, this: Element, base: int) -> tuple[int, int]:
    """Of a word of the result's values: those that no entry has, and the entries that have some."""
    lacking, supporters = value_bits(store, this.result, base), 0
    residues = this.residues[base - this.origin :]
    while lacking:
        i = residues[lowest_bit(lacking)]
        if not contains(store, this.index, i):
            break
        common = lacking & value_bits(store, this.entries[i].x, base)
        if not common:
            break
        lacking, supporters = lacking ^ common, supporters | bit(i)
    if lacking:
        for i in values(store, this.index):
            common = lacking & value_bits(store, this.entries[i].x, base)
            if common:
                residues[lowest_bit(lacking)] = residues[lowest_bit(common)] = i
                lacking, supporters = lacking ^ common, supporters | bit(i)
                if not lacking:
                    break
    return lacking, supporters


@kernel
def _support_values(store: Store, this: Element) -> None:
    all_supporters = 0
    for base in range(lb(store, this.result), ub(store, this.result) + 1, WORD_BITS):
        lacking, supporters = _lacking_support(store, this, base)
        all_supporters |= supporters
        while lacking:
            remove(store, this.result, base + lowest_bit(lacking), noting(this, ON_RESULT))
            lacking = without_lowest_bit(lacking)
    update(store, this.supporters, all_supporters)


@kernel
def _propagate_variables(store: Store, this: Element) -> int:
    index, result = this.index, this.result
    if this.needs_filtering and not is_fixed(store, index):
        _filter_index(store, this)
    this.needs_filtering = False
    if store.failed:
        return FAILED
    if is_fixed(store, index):
        x = this.entries[lb(store, index)].x
        keep_common(store, result, x, noting(this, ON_RESULT))
        keep_common(store, x, result, noting(this, ON_ENTRY))
        return ENTAILED if is_fixed(store, x) and is_fixed(store, result) else AT_FIXPOINT
    _bound_result(store, this)
    if len(this.residues) and not store.failed:
        _support_values(store, this)
    return AT_FIXPOINT


@kernel
def _explain_variables(store: Store, this: Element, inference: Inference) -> bool:
    index, result, target = this.index, this.result, note_of(inference)
    if target == ON_INDEX:
        return cite_disjoint(store, this.entries[removed_value(inference, index)].x, result)
    if target == ON_ENTRY:
        cite_value(store, index, lb(store, index))
        return cite_same(store, inference, this.entries[lb(store, index)].x, result)
    if target != ON_RESULT:
        return False
    start = len(store.log.reason)
    for i in range(root_lb(store, index), 1 - root_lb(store, negated(index))):
        if not (
            contains(store, index, i) or is_root_fact(store, inference, result, this.entries[i].x)
        ):
            cite_absent(store, index, i)
    condense_absences(store, index, start)
    for i in values(store, index):
        if not cite_same(store, inference, result, this.entries[i].x):
            return False
    return True


@kernel
def _as_inequality(store: Store, this: Element, slot: int, to: Derivation) -> bool:
    index = lb(store, this.index)
    is_chosen = assume(store, to, this.index, index) and assume(
        store, to, negated(this.index), -index
    )
    return is_chosen and derive_equal(store, to, this.entries[index].x, this.result, slot)


@kernel
def post_element(call: Call, index: Var, xs: Array[Var], result: Var) -> None:
    """The index starts at zero."""
    store = call.store
    set_bounds(store, index, 0, len(xs) - 1, GIVEN)
    if store.failed:
        return
    if is_fixed(store, index):
        post_equal(store, xs[lb(store, index)], result, TRUE)
        return
    require_bits(store, index)
    has_bits = domain_of(store, result).kind >= DISCRETE
    expect_holes(store, result)
    this = new_propagator(store, Element, _propagate_variables, LINEAR)
    this.index, this.result, this.origin = index, result, lb(store, result)
    this.explain, this.needs_filtering = _explain_variables, True
    this.as_inequality, this.supporters = _as_inequality, new_cell(store, 0)
    this.entries = new_array(store.memory, Entry, len(xs))
    prefers_bounds = store.favours_learning and call.strength != DOMAIN_STRENGTH
    if span(store, result) < (MAX_SPAN_WHEN_LEARNING if prefers_bounds else MAX_WATCHED_SPAN):
        this.residues = new_array(store.memory, int, span(store, result) + 1)
    if prefers_bounds:
        this.prepare = _drop_unread_residues
    for i in range(len(xs)):
        this.entries[i].x = xs[i]
        if contains(store, index, i):
            if has_bits and span(store, xs[i]) < MAX_ENTRY_BITS // len(xs):
                require_bits(store, xs[i])  # for the result's holes, which it may come to share
            advise(store, this, xs[i], ON_DOMAIN, _on_entry, i)
    subscribe(store, this, index, ON_DOMAIN)
    advise(store, this, result, ON_DOMAIN, _on_result, 0)


@kernel
def _post_lookup(call: Call, index: Var, array: Value, result: Var) -> None:
    if array.type & VARIABLE:
        post_element(call, index, as_vars(call, array, call.store.memory), result)
    else:
        post_constant_element(call, index, array.items, result)


@constraint("array_int_element", VAR_INT, PAR_INTS, VAR_INT)
@constraint("array_bool_element", VAR_INT, PAR_BOOLS, VAR_BOOL)
@constraint("array_var_int_element", VAR_INT, VAR_INTS, VAR_INT)
@constraint("array_var_bool_element", VAR_INT, VAR_BOOLS, VAR_BOOL)
@kernel
def _post_array_element(store: Store, call: Call) -> None:
    _post_lookup(call, shifted(var_at(call, 0), -1), call.arguments[1], var_at(call, 2))


@constraint("metas_element2d", VAR_INT, VAR_INT, PAR_INT, VAR_INTS, VAR_INT)
@kernel
def _post_element2d(store: Store, call: Call) -> None:
    """(row, column, width, the rows one after another, result); indices start at zero."""
    row, column, width, array = var_at(call, 0), var_at(call, 1), int_at(call, 2), call.arguments[3]
    if not require(call, width > 0 and len(array.items) % width == 0, WRONG_LENGTH):
        return
    set_bounds(store, column, 0, width - 1, GIVEN)
    set_bounds(store, row, 0, len(array.items) // width - 1, GIVEN)
    index = new_variable(store, 0, max(0, len(array.items) - 1))
    call.strength = DOMAIN_STRENGTH
    factors, xs = array_of(store.memory, (width, 1)), array_of(store.memory, (row, column))
    post_weighted_sum(call, factors, xs, index)
    _post_lookup(call, index, array, var_at(call, 4))
