"""The model's constraints as Python values over the store's variables."""

from __future__ import annotations

from typing import Any

from metas.meta.plugins.translation import Translator
from metas.solvers import model
from metas.solvers.checking.evaluator import Ranges
from metas.solvers.fd.call import translated
from metas.solvers.fd.propagators.comparison import post_equal
from metas.solvers.interval.splitting import Splitter
from metas.solvers.kernel.memory import to_list, to_text
from metas.solvers.model import ANNOTATION, ARRAY, FLOAT, SET, VARIABLE, Node, Value
from metas.solvers.protocol import Constraint, Unknown
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.reals import new_real
from metas.solvers.store.state import new_variable
from metas.solvers.views import TRUE, Var, offset_of, variable_of, view_of


class Decoder:
    """Writes a constraint as a plug-in solver is offered it."""

    def __init__(self, splitter: Splitter, translator: Translator) -> None:
        self._splitter, self._translator, self._call = splitter, translator, splitter.call
        self._copies: dict[Var, Unknown] = {}

    def constraint(self, name: str, item: model.Constraint) -> Constraint | None:
        """The constraint as a Python object, or None if it has set variables."""
        if any(value.type & SET and value.type & VARIABLE for value in item.arguments):
            return None
        return Constraint(name, [self._value(value) for value in item.arguments])

    def with_real_outputs(self, constraint: Constraint, first_output: int) -> Constraint:
        """Constant floats among a function's outputs become unknowns, to fit points to."""

        def as_unknown(output: Any) -> Any:
            if isinstance(output, float):
                return self._translator.unknown(
                    variable_of(new_real(self._call.store, output, output))
                )
            return [*map(as_unknown, output)] if isinstance(output, list) else output

        arguments = [*constraint.arguments]
        return Constraint(
            constraint.name, arguments[:first_output] + as_unknown(arguments[first_output:])
        )

    def _value(self, value: Value) -> Any:
        if value.type & ARRAY or (value.type & FLOAT and value.type & SET):
            return [self._scalar(value.type, item) for item in to_list(value.items)]
        return self._scalar(value.type, value.scalar)

    def _scalar(self, type: int, scalar: int) -> Any:
        if type & FLOAT:
            real = self._call.model.reals[scalar]
            return (
                self._unknown(self._splitter.reals[scalar]) if real.flags & VARIABLE else real.low
            )
        if type & ANNOTATION:
            return to_text(Node(scalar).text).strip('"')
        if type & SET:
            return Ranges(
                range(span.low, span.high + 1) for span in self._call.model.sets[scalar].ranges
            )
        return self._unknown(translated(self._call, scalar)) if type & VARIABLE else scalar

    def _unknown(self, x: Var) -> Any:
        if not variable_of(x):
            return offset_of(x)
        if x == view_of(variable_of(x)):
            return self._translator.unknown(variable_of(x))
        if x not in self._copies:  # a shifted or negated view gets a variable of its own
            store = self._call.store
            copy = new_variable(store, lb(store, x), ub(store, x))
            post_equal(store, copy, x, TRUE)
            self._copies[x] = self._translator.unknown(variable_of(copy))
        return self._copies[x]
