"""A model that is read once, and then searched under one set of assumptions after another."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

from metas.annotations.language.bounds import Assumption, Bound
from metas.annotations.language.compiler import Compiler, Host
from metas.annotations.language.terms import SetVar, argument_of
from metas.fzn_backend.conflicts.cores import search_for_cores
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.reader.flatzinc import FlatZinc
from metas.fzn_backend.reader.names import withdraw_names
from metas.fzn_backend.reports.labels import cells_of
from metas.fzn_backend.search.incremental import IncrementalSearch
from metas.fzn_backend.search.job import Job
from metas.solvers.errors import ModelError
from metas.solvers.kernel.arithmetic import MAX_VALUE


class Queries:
    def __init__(self, flatzinc: FlatZinc, flags: Flags, host: Host) -> None:
        self._flatzinc, self._flags = flatzinc, flags
        self._host = host._replace(note_compiler=lambda compiler: self._watch(compiler))
        self._watch: Callable[[Compiler], None] = host.note_compiler
        self._turn = threading.Lock()  # a query that is being stopped still uses the search
        self._job: Job | None = None
        self._variables: dict[str, Any] = withdraw_names(flatzinc.model)
        for output in flatzinc.outputs:
            found = argument_of(flatzinc.model, output)
            items = found if isinstance(found, list) else [found]
            self._variables.update(zip(cells_of(output), items, strict=False))

    def assumptions(self, values: Mapping[str, Any]) -> list[Assumption]:
        return [Assumption(name, (*self._bounds(name, value),)) for name, value in values.items()]

    def _bounds(self, name: str, value: Any) -> Iterator[Bound]:
        x = self._variables.get(str(name).replace(" ", ""))
        if x is None:
            known = ", ".join([*self._variables][:8])
            raise ModelError(
                f"cannot assume {name}: the model has no such integer, Boolean or float variable; "
                f"its first are {known}"
            )
        if isinstance(x, SetVar):
            raise ModelError(f"cannot assume {name}: it is a set")
        if isinstance(value, range) and value.step == 1:
            value = value.start, value.stop - 1
        ends: tuple[Any, ...] = (
            value if isinstance(value, tuple) and len(value) == 2 else (value, value)
        )
        for end, direction in zip(ends, (-1, 1), strict=True):
            if value is not None and end in (None, direction * math.inf):
                continue
            if not _is_number(end):
                raise ModelError(
                    f"cannot assume {name}: expected a number within ±{MAX_VALUE}, a bool, a range "
                    f"or a pair (low, high), but found {value!r}"
                )
            number = int(end) if isinstance(end, Integral) else float(end)
            yield Bound(x, direction, direction * number)

    @contextmanager
    def job(self, assumed: list[Assumption], watch: Callable[[Compiler], None]) -> Iterator[Job]:
        """`watch` hears of each search that works for this query."""
        with self._turn:
            self._watch = watch
            original = self._job = self._job or self._first_job()
            assumptions = [*original.assumptions, *assumed]
            if self._kept:
                job = copy.copy(original)
                job.sequential = self._kept
                self._kept.assume(assumptions)
            else:
                job = original.restated(None, [bound for a in assumed for bound in a.bounds], ())
            job.assumptions = assumptions
            yield job

    def _first_job(self) -> Job:
        job = Job(self._flatzinc, self._flags, self._host, is_reused=True)
        self._kept: IncrementalSearch | None = None
        if job.sequential.may_begin_again and not (job.goals or self._flags.is_parallel):
            self._kept = IncrementalSearch(
                job.sequential, job.flatzinc.solve, job.options.enumerates
            )
        job.core_search = search_for_cores(job)
        return job


def _is_number(value: Any) -> bool:
    size: Any = abs(value) if isinstance(value, Real) else math.inf
    return bool(size <= MAX_VALUE)  # which is false of NaN
