"""result = array[index], for constant and variable arrays in one or two dimensions.

Domain consistent, with watched literals (Gent, Jefferson and Miguel, CP 2006). Over an array of
variables, a result too wide for bits gets bounds only.
"""

from __future__ import annotations

from metas.solvers.fd.call import (
    TOO_LARGE,
    WRONG_LENGTH,
    Call,
    Shared,
    as_vars,
    find_shared,
    int_at,
    require,
    share,
    var_at,
)
from metas.solvers.fd.propagators.comparison import post_equal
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
from metas.solvers.kernel.arithmetic import INFINITY, is_infinite
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Struct, kernel
from metas.solvers.kernel.memory import array_of, as_struct, new, new_array
from metas.solvers.kernel.sorting import count_below, sorted_distinct
from metas.solvers.model import DOMAIN_STRENGTH, VARIABLE, Value
from metas.solvers.store.citing import (
    cite_absent,
    cite_disjoint,
    cite_same,
    cite_value,
    is_root_fact,
    note_of,
    noting,
    removed_value,
    root_lb,
    ruled_out,
)
from metas.solvers.store.cycles import assume, derive_equal
from metas.solvers.store.domains import contains, first_common_value, is_fixed, lb, span, ub, values
from metas.solvers.store.narrowing import keep_common, remove, remove_range, set_bounds
from metas.solvers.store.propagator import ON_DOMAIN, advise, new_propagator, schedule, subscribe
from metas.solvers.store.representation import expect_holes, require_bits, restrict_to_values
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CONFLICT,
    ENTAILED,
    FAILED,
    GIVEN,
    LINEAR,
    PRUNED,
    Derivation,
    Event,
    Inference,
    Propagator,
    Store,
    new_variable,
)
from metas.solvers.views import TRUE, Var, negated, shifted

ON_INDEX, ON_RESULT, ON_ENTRY = range(1, 4)  # what an inference is about
ONE_DIMENSION = 0
MAX_WATCHED_SPAN = 1 << 10
MAX_SPAN_WHEN_LEARNING = 1 << 6  # holes in a wide result make long nogoods


class Lookup(Shared):
    entries: Array[int]
    distinct: Array[int]
    ranks: Array[int]  # of each entry among the distinct ones
    seen: Array[int]  # per rank: the last run in which some index led to it
    run: int


class ConstantElement(Propagator):
    index: Var
    table: Lookup
    result: Var


@kernel
def _propagate_constants(store: Store, this: ConstantElement) -> int:
    table, index, result = this.table, this.index, this.result
    table.run += 1
    first, last, least, greatest = END, 0, END, 0
    for i in values(store, index):
        if contains(store, result, table.entries[i]):
            rank = table.ranks[i]
            table.seen[rank] = table.run
            first, last, least, greatest = min(first, i), i, min(least, rank), max(greatest, rank)
    if first == END:
        return FAILED
    remove_range(store, index, lb(store, index), first - 1, noting(this, ON_INDEX))
    remove_range(store, index, last + 1, ub(store, index), noting(this, ON_INDEX))
    set_bounds(
        store, result, table.distinct[least], table.distinct[greatest], noting(this, ON_RESULT)
    )
    for i in values(store, index):
        if table.seen[table.ranks[i]] != table.run:
            remove(store, index, i, noting(this, ON_INDEX))
    for rank in range(least + 1, greatest):
        if table.seen[rank] != table.run:
            remove(store, result, table.distinct[rank], noting(this, ON_RESULT))
    return ENTAILED if least == greatest else AT_FIXPOINT


@kernel
def _explain_constants(store: Store, this: ConstantElement, inference: Inference) -> bool:
    entries, index, result = this.table.entries, this.index, this.result
    if note_of(inference) == ON_INDEX:
        first, last = ruled_out(inference, index)
        for i in range(first, last + 1):
            if contains(store, index, i):
                cite_absent(store, result, entries[i])
            else:
                cite_absent(store, index, i)
        return True
    low, high = ruled_out(inference, result) if inference.kind != CONFLICT else (-END, END)
    for i in range(root_lb(store, index), 1 - root_lb(store, negated(index))):
        if low <= entries[i] <= high:
            if contains(store, index, i):
                cite_absent(store, result, entries[i])
            else:
                cite_absent(store, index, i)
    return True


@kernel
def _lookup_of(call: Call, entries: Array[int]) -> Lookup:
    memory, table = call.store.memory, as_struct(Lookup, find_shared(call, entries, ONE_DIMENSION))
    if not table:
        table = new(memory, Lookup)
        table.entries, table.distinct = entries, sorted_distinct(memory, entries)
        table.ranks = new_array(memory, int, len(entries))
        table.seen = new_array(memory, int, len(table.distinct))
        for i in range(len(entries)):
            table.ranks[i] = count_below(table.distinct, entries[i])
            require(call, not is_infinite(entries[i]), TOO_LARGE)
        share(call, table, entries, ONE_DIMENSION)
    return table


@kernel
def post_constant_element(call: Call, index: Var, entries: Array[int], result: Var) -> None:
    """The index starts at zero."""
    store, table = call.store, _lookup_of(call, entries)
    set_bounds(store, index, 0, len(entries) - 1, GIVEN)
    restrict_to_values(store, result, table.distinct)
    require_bits(store, index)
    this = new_propagator(store, ConstantElement, _propagate_constants, LINEAR)
    this.index, this.table, this.result = index, table, result
    this.explain = _explain_constants
    subscribe(store, this, index, ON_DOMAIN)
    subscribe(store, this, result, ON_DOMAIN)


class Entry(Struct):
    x: Var
    common: int  # watched: a value that it shares with the result
    duties: int  # how many of the result's values watch this entry


class Element(Propagator):
    index: Var
    entries: Array[Entry]
    result: Var
    origin: int
    supports: Array[int]  # watched: per value of the result from `origin` on, an entry with it


@kernel
def _on_entry(store: Store, this: Element, i: int, event: Event) -> None:
    entry = this.entries[i]
    if contains(store, this.index, i):
        if entry.duties or not len(this.supports) or not contains(store, entry.x, entry.common):
            schedule(store, this)


@kernel
def _propagate_variables(store: Store, this: Element) -> int:
    index, result = this.index, this.result
    low, high = INFINITY, -INFINITY
    for i in values(store, index):
        entry = this.entries[i]
        if not (contains(store, entry.x, entry.common) and contains(store, result, entry.common)):
            common = first_common_value(store, entry.x, result)
            if common == END:
                remove(store, index, i, noting(this, ON_INDEX))
                continue
            entry.common = common
        low, high = min(low, lb(store, entry.x)), max(high, ub(store, entry.x))
    if store.failed:
        return FAILED
    set_bounds(store, result, low, high, noting(this, ON_RESULT))
    if len(this.supports):
        _support_values(store, this)
    if is_fixed(store, index):
        x = this.entries[lb(store, index)].x
        keep_common(store, x, result, noting(this, ON_ENTRY))
        keep_common(store, result, x, noting(this, ON_RESULT))
        return ENTAILED if is_fixed(store, x) and is_fixed(store, result) else PRUNED
    return AT_FIXPOINT


@kernel
def _support_values(store: Store, this: Element) -> None:
    for value in values(store, this.result):
        old = this.supports[value - this.origin]
        if contains(store, this.index, old) and contains(store, this.entries[old].x, value):
            continue
        for i in values(store, this.index):
            if contains(store, this.entries[i].x, value):
                this.supports[value - this.origin] = i
                this.entries[old].duties -= 1
                this.entries[i].duties += 1
                break
        else:
            remove(store, this.result, value, noting(this, ON_RESULT))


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
    for i in range(root_lb(store, index), 1 - root_lb(store, negated(index))):
        if not contains(store, index, i):
            if not is_root_fact(store, inference, result, this.entries[i].x):
                cite_absent(store, index, i)
        elif not cite_same(store, inference, result, this.entries[i].x):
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
    expect_holes(store, result)
    this = new_propagator(store, Element, _propagate_variables, LINEAR)
    this.index, this.result, this.origin = index, result, lb(store, result)
    this.explain = _explain_variables
    this.as_inequality = _as_inequality
    this.entries = new_array(store.memory, Entry, len(xs))
    is_frugal = store.favours_learning and call.strength != DOMAIN_STRENGTH
    if span(store, result) < (MAX_SPAN_WHEN_LEARNING if is_frugal else MAX_WATCHED_SPAN):
        this.supports = new_array(store.memory, int, span(store, result) + 1)
        this.entries[0].duties = len(this.supports)
    for i in range(len(xs)):
        this.entries[i].x = xs[i]
        if contains(store, index, i):
            advise(store, this, xs[i], ON_DOMAIN, _on_entry, i)
    subscribe(store, this, index, ON_DOMAIN)
    subscribe(store, this, result, ON_DOMAIN)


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
