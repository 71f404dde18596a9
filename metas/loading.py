"""`load` and `load_flatzinc`: a model is compiled once, and solved under many assumptions."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Mapping
from typing import Any, Self, Unpack

from metas.fzn_backend.embedded.background import BackgroundSearch, ensure_kernel
from metas.fzn_backend.embedded.compilation import INCONSISTENT, Compilation
from metas.fzn_backend.embedded.model_files import Data
from metas.fzn_backend.embedded.queries import Queries
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.reader.printed import values_in
from metas.fzn_backend.reader.source import Source, placed_in
from metas.runs import File, Options, Run, compiled, deadline_of, flags_of, flatzinc_source, host_of
from metas.solvers.errors import MetasError


class Model:
    """What `load` returns. It has one run at a time: a new one closes the one before."""

    def __init__(self, source: Source, options: Options, compilation: Compilation | None) -> None:
        self._source, self._options, self._compilation = source, options, compilation
        self._close = weakref.finalize(self, compilation.close if compilation else lambda: None)
        self._search: BackgroundSearch | None = None
        flags = flags_of(options)
        ensure_kernel()
        with placed_in(source):
            self._queries = Queries(read_flatzinc(source), flags, host_of(source, flags, options))

    def solve(self, assume: Mapping[str, Any] = {}, time_limit: float | None = None) -> Run:
        """`assume` gives variables, such as "x" or "q[2,3]", each a value or a pair of bounds."""
        if not self._close.alive:
            raise MetasError("the model has been closed")
        if not isinstance(assume, Mapping):
            raise MetasError(f"assume must be a dictionary of names and values, not {assume!r}")
        deadline = deadline_of(self._options if time_limit is None else {"time_limit": time_limit})
        has_variables = self._source.text != INCONSISTENT
        assumptions = self._queries.assumptions(assume) if has_variables else []
        self._end_run()
        open_job = functools.partial(self._queries.job, assumptions)
        self._search = BackgroundSearch(self._source, open_job, deadline)
        return Run(self._search, self._decode)

    def _decode(self, solution: str) -> dict[str, Any] | None:
        """As a method, it keeps the model open for as long as its run is in use."""
        return self._compilation.decode(solution) if self._compilation else values_in(solution)

    def _end_run(self) -> None:
        if self._search:
            self._search.close()
        if self._compilation:
            self._compilation.forget_solutions()

    def close(self) -> None:
        self._end_run()
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def load(model: str | File, data: Data = None, **options: Unpack[Options]) -> Model:
    """It takes what `solve` takes. A time limit applies to the compilation, and to each run."""
    compilation = compiled(
        model, data, flags_of(options), deadline_of(options), names_variables=True
    )
    return Model(compilation.source, options, compilation)


def load_flatzinc(model: str | File, **options: Unpack[Options]) -> Model:
    """It takes what `solve_flatzinc` takes."""
    return Model(flatzinc_source(model, flags_of(options)), options, None)
