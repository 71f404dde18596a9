"""The items of `metas_named.mzn`, which name variables and constrain nothing."""

from __future__ import annotations

from metas.annotations.language.terms import Argument, argument_of
from metas.solvers.kernel.memory import to_text
from metas.solvers.model import ANNOTATION, WITHDRAWN, Model, Node

NAMING = "metas_named_int", "metas_named_float"


def withdraw_names(model: Model) -> dict[str, Argument]:
    predicates = {
        number
        for number, predicate in enumerate(model.predicates)
        if to_text(predicate.name) in NAMING and predicate.arity == 2
    }
    found = {}
    for item in model.constraints if predicates else ():
        if item.predicate in predicates and item.arguments[0].type == ANNOTATION:
            name, x = item.arguments
            found[to_text(Node(name.scalar).text)[1:-1]] = argument_of(model, x)
            item.predicate = WITHDRAWN
    return found
