"""Whether a model needs more than the finite-domain solver. Cheap, and free of NumPy."""

from __future__ import annotations

from metas.solvers.fd.registry import BUILTINS
from metas.solvers.kernel.language import kernel
from metas.solvers.kernel.memory import to_text
from metas.solvers.model import OF_SEARCH, VARIABLE, WITHDRAWN, Model


@kernel
def _has_reals_or_routes(model: Model) -> bool:
    for real in model.reals:
        if real.flags & VARIABLE and not real.flags & OF_SEARCH:
            return True
    for item in model.constraints:
        if item.route and item.predicate != WITHDRAWN:
            return True
    return False


@kernel
def _uses(model: Model, predicate: int) -> bool:
    for item in model.constraints:
        if item.predicate == predicate:
            return True
    return False


def is_mixed(model: Model) -> bool:
    return _has_reals_or_routes(model) or any(
        (to_text(predicate.name), predicate.arity) not in BUILTINS and _uses(model, number)
        for number, predicate in enumerate(model.predicates)
    )
