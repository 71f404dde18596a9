"""MiniZinc's `on_restart` family: variables of the model that the search sets at each restart
(Dekker, Garcia de la Banda, Schutt, Stuckey and Tack, 2018). They arrive as constraints."""

from __future__ import annotations

from metas.annotations.language.terms import Term, argument_of
from metas.solvers.kernel.memory import to_text
from metas.solvers.model import WITHDRAWN, Model

PREFIX = "fzn_on_restart_"
COMPLETE = f"{PREFIX}complete"
# These read what propagation makes of a run's values, even if the run then fails. A nogood can fail
# it before that, and the same run would then be repeated for ever.
READS_FAILED_RUNS = f"{PREFIX}last_val", COMPLETE


def withdraw_restart_values(model: Model) -> list[Term]:
    names = [to_text(predicate.name) for predicate in model.predicates]
    found = []
    for item in model.constraints if any(name.startswith(PREFIX) for name in names) else ():
        if item.predicate != WITHDRAWN and names[item.predicate].startswith(PREFIX):
            arguments = [argument_of(model, value) for value in item.arguments]
            found.append(Term(names[item.predicate], arguments, item.position))
            item.predicate = WITHDRAWN
    return found
