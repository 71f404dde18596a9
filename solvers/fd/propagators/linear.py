"""The linear builtins: each is normalised and handed to the propagator that suits its shape."""

from __future__ import annotations

from metas.solvers.fd.call import (
    WRONG_LENGTH,
    Call,
    int_at,
    ints_at,
    require,
    scratch_vars_at,
    var_at,
)
from metas.solvers.fd.propagators.linear_disequality import post_disequality
from metas.solvers.fd.propagators.linear_equation import post_equation
from metas.solvers.fd.propagators.linear_inequality import post_inequality
from metas.solvers.fd.propagators.terms import Sum, negated_terms, normal_sum
from metas.solvers.fd.registry import (
    PAR_INT,
    PAR_INTS,
    VAR_BOOLS,
    VAR_INT,
    VAR_INTS,
    constraint,
    reifiable,
)
from metas.solvers.kernel.arithmetic import wide_floor_divide
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import array_of, joined, repeated
from metas.solvers.store.domains import is_false
from metas.solvers.store.narrowing import set_false
from metas.solvers.store.state import GIVEN, Store
from metas.solvers.views import Literal, Var


@kernel
def _post_at_most(call: Call, linear: Sum) -> None:
    store = call.store
    bound = wide_floor_divide(linear.total, wide(linear.divisor))
    post_inequality(store, linear.terms, bound, call.holds)
    if not is_false(store, call.fails):
        post_inequality(store, negated_terms(store, linear.terms), -bound - 1, call.fails)


@kernel
def _post_exactly(call: Call, linear: Sum, equal: Literal, different: Literal) -> None:
    total = wide_floor_divide(linear.total, wide(linear.divisor))
    if total * linear.divisor != linear.total:
        set_false(call.store, equal, GIVEN)
        return
    post_equation(call, linear.terms, total, equal)
    post_disequality(call.store, linear.terms, total, different)


@kernel
def post_weighted_sum(call: Call, factors: Array[int], xs: Array[Var], result: Var) -> None:
    """The scalar product equals `result`, reified as the call is."""
    memory = call.scratch
    factors = joined(memory, factors, array_of(memory, (-1,)))
    xs = joined(memory, xs, array_of(memory, (result,)))
    _post_exactly(call, normal_sum(call, factors, xs, 0), call.holds, call.fails)


@kernel
def post_at_most(
    call: Call, factors: Array[int], xs: Array[Var], total: int, control: Literal
) -> None:
    linear = normal_sum(call, factors, xs, total)
    post_inequality(
        call.store, linear.terms, wide_floor_divide(linear.total, wide(linear.divisor)), control
    )


@kernel
def post_sum(call: Call, xs: Array[Var], result: Var) -> None:
    post_weighted_sum(call, repeated(call.scratch, 1, len(xs)), xs, result)


@kernel
def _sum_of(call: Call) -> Sum:
    factors, xs = ints_at(call, 0), scratch_vars_at(call, 1)
    require(call, len(factors) == len(xs), WRONG_LENGTH)
    return normal_sum(call, factors, xs[: min(len(xs), len(factors))], int_at(call, 2))


@reifiable("int_lin_le", PAR_INTS, VAR_INTS, PAR_INT)
@reifiable("bool_lin_le", PAR_INTS, VAR_BOOLS, PAR_INT)
@kernel
def _post_int_lin_le(store: Store, call: Call) -> None:
    _post_at_most(call, _sum_of(call))


@reifiable("int_lin_eq", PAR_INTS, VAR_INTS, PAR_INT)
@kernel
def _post_int_lin_eq(store: Store, call: Call) -> None:
    _post_exactly(call, _sum_of(call), call.holds, call.fails)


@reifiable("int_lin_ne", PAR_INTS, VAR_INTS, PAR_INT)
@kernel
def _post_int_lin_ne(store: Store, call: Call) -> None:
    _post_exactly(call, _sum_of(call), call.fails, call.holds)


@reifiable("bool_lin_eq", PAR_INTS, VAR_BOOLS, VAR_INT)
@kernel
def _post_bool_lin_eq(store: Store, call: Call) -> None:
    factors, xs = ints_at(call, 0), scratch_vars_at(call, 1)
    if require(call, len(factors) == len(xs), WRONG_LENGTH):
        post_weighted_sum(call, factors, xs, var_at(call, 2))


@constraint("int_plus", VAR_INT, VAR_INT, VAR_INT)
@kernel
def _post_int_plus(store: Store, call: Call) -> None:
    post_sum(call, array_of(store.memory, (var_at(call, 0), var_at(call, 1))), var_at(call, 2))
