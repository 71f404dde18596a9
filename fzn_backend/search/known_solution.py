"""Extends a solution that `fzn-metas` printed to all the solver's variables, by plain search."""

from __future__ import annotations

from typing import Any

from metas.annotations.language.compiler import Host
from metas.annotations.language.options import SearchOptions
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.reader.printed import values_in
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.reports.output import SolutionFormat
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.errors import MetasError
from metas.solvers.kernel.arithmetic import saturated
from metas.solvers.kernel.memory import null, to_list, to_text
from metas.solvers.model import FLOAT, SET, VARIABLE
from metas.solvers.store.domains import domain_of
from metas.solvers.store.narrowing import fix
from metas.solvers.store.reals import number_at, ordinal_of
from metas.solvers.store.state import GIVEN, Log

TOLERANCES_OF_ROOM = 100  # an exact solution is taken to lie this near to one that is printed


def complete_solution(path: str, source: Source, host: Host, options: SearchOptions) -> list[int]:
    """The store's bounds at that solution. A real gets a range, as its value is approximate."""
    printed = Source.from_path(path)
    try:
        wanted = values_in(printed.between(0, len(printed.text)))
    except ValueError:
        raise MetasError(f"{path} is not a solution as fzn-metas prints one") from None
    flatzinc = read_flatzinc(source)
    form = SolutionFormat(flatzinc.model, flatzinc.outputs)
    sequential = SequentialSearch(flatzinc.heap, flatzinc.model, flatzinc.solve, host)
    sequential.prepare(options, form.views)  # the same options give the same variables
    sequential.store.log = null(Log)  # an unsound nogood must not hide the solution here too
    for output in flatzinc.outputs:
        values, items = (
            _flat(wanted.get(to_text(output.name), [])),
            to_list(output.items) or [output.scalar],
        )
        if output.type & VARIABLE and not output.type & (SET | FLOAT):
            if len(values) != len(items) or not all(isinstance(value, int) for value in values):
                raise MetasError(f"{path} does not give the values of {to_text(output.name)}")
            for x, value in zip(sequential.views(items), values, strict=True):
                fix(sequential.store, x, saturated(value), GIVEN)
    for _ in sequential.solutions():
        return _with_reals_widened(sequential, options.tolerances.feasibility)
    raise MetasError(f"{path} is not a solution of the model")


def _with_reals_widened(sequential: SequentialSearch, tolerance: float) -> list[int]:
    bounds = to_list(sequential.search.incumbent)
    for slot, bound in enumerate(bounds):
        if domain_of(sequential.store, slot).is_real:
            low = number_at(bound)
            bounds[slot] = ordinal_of(low - TOLERANCES_OF_ROOM * tolerance * max(abs(low), 1))
    return bounds


def _flat(value: Any) -> list[Any]:
    return [leaf for part in value for leaf in _flat(part)] if isinstance(value, list) else [value]
