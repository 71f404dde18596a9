"""`warm_start`: try the suggested values first. Nothing is lost if they are wrong."""

from __future__ import annotations

from collections.abc import Iterator

from metas.annotations.engine.protocol import Combinator, Search, branch, succeed
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument, FloatVar, IntVar, SetVar
from metas.solvers.cooperating import EQUAL
from metas.solvers.fd.call import as_set
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.model import in_ranges
from metas.solvers.store.domains import contains, is_fixed
from metas.solvers.store.state import Cell, new_cell, read, write
from metas.solvers.views import Var


class WarmStart(Combinator):
    xs: Array[Var]
    values: Array[int]
    next: Cell


@kernel
def _enter(search: Search, this: WarmStart) -> None:
    store = search.store
    for i in range(len(this.xs) if store.failed else read(store, this.next), len(this.xs)):
        if not is_fixed(store, this.xs[i]) and contains(store, this.xs[i], this.values[i]):
            write(store, this.next, i + 1)
            branch(search, this.xs[i], EQUAL, this.values[i])
            return
    succeed(search, this)


def _hints(compiler: Compiler, x: Argument, value: Argument) -> Iterator[tuple[Var, int]]:
    if isinstance(x, IntVar) and isinstance(value, int) and not is_infinite(value):
        yield compiler.view(x), value
    elif isinstance(x, SetVar) and isinstance(value, SetVar):
        variable, wanted = as_set(compiler.call, x.number), compiler.call.model.sets[value.number]
        universe = (v for span in variable.ranges for v in range(span.low, span.high + 1))
        for member, element in zip(variable.members, universe, strict=False):
            yield member, in_ranges(wanted.ranges, element)


@builds("warm_start")
def _build(compiler: Compiler, xs: Argument, values: Argument) -> Combinator:
    pairs = zip(compiler.array(xs), compiler.array(values), strict=False)
    hints = [hint for x, value in pairs for hint in _hints(compiler, x, value)]
    for x, value in zip(compiler.array(xs), compiler.array(values), strict=False):
        if isinstance(x, FloatVar) and isinstance(value, int | float) and compiler.cooperation:
            compiler.cooperation.hints[compiler.real_view(x)] = (
                value  # where points are first sought
            )
    this = compiler.new(WarmStart)
    compiler.hints += hints
    this.enter, this.next = _enter, new_cell(compiler.store, 0)
    this.xs = compiler.heap.ints([x for x, _ in hints])
    this.values = compiler.heap.ints([value for _, value in hints])
    return this
