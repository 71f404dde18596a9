"""Solutions, statistics and comments, as MiniZinc reads them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

from metas.fzn_backend.reader.items import Output
from metas.fzn_backend.reports.batches import Batch
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import to_list, to_text
from metas.solvers.model import BOOL, FLOAT, INT, SET, VARIABLE, IntSet, Model
from metas.solvers.views import Var

SEPARATOR = "----------\n"

Show = Callable[[Iterator[int], Sequence[float]], str]  # takes the values that it needs


class SolutionFormat:
    """Turns the values of `views` into the text of a solution."""

    def __init__(self, model: Model, outputs: Array[Output]) -> None:
        self._model = model
        self.views: list[Var] = []
        self.reals: list[int] = []
        self._lines = [self._line(output) for output in outputs]
        self._template = "".join(map(_template_of, self._lines, outputs)) + SEPARATOR
        self._is_all_integers = all(
            output.declared_type & INT and output.type & VARIABLE for output in outputs
        )

    def text(self, batch: Batch) -> str:
        if self._is_all_integers:  # ten times as fast, and an enumeration may print millions
            return self._template * batch.size % tuple(batch.values)
        values, parts = iter(batch.values), []
        width = len(batch.reals) // batch.size
        for row in range(batch.size):
            reals = batch.reals[row * width : (row + 1) * width]
            parts += [f"{start}{show(values, reals)}{end}" for start, show, end in self._lines]
            parts.append(SEPARATOR)
        return "".join(parts)

    def _line(self, output: Output) -> tuple[str, Show, str]:
        name, shape = to_text(output.name), output.shape
        show = self._show(
            output.declared_type, output.type, to_list(output.items) if shape else [output.scalar]
        )
        if not shape:
            return f"{name} = ", show, ";\n"
        ranges = "".join(f"{span.low}..{span.high}, " for span in shape)
        return f"{name} = array{len(shape)}d({ranges}[", show, "]);\n"

    def _show(self, declared: int, given: int, items: list[int]) -> Show:
        if declared & SET:
            sets = [self._show_set(self._model.sets[number]) for number in items]
            return lambda values, reals: ", ".join([show(values, reals) for show in sets])
        if declared & FLOAT:
            self.reals += items
            return lambda values, reals: ", ".join([repr(reals[number] + 0.0) for number in items])
        word = ("false", "true").__getitem__ if declared & BOOL else str
        if not given & VARIABLE:
            return lambda values, reals: ", ".join(map(word, items))
        self.views += items
        count = len(items)
        return lambda values, reals: ", ".join(map(word, itertools.islice(values, count)))

    def _show_set(self, of: IntSet) -> Show:
        spans = [range(span.low, span.high + 1) for span in of.ranges]
        if not of.members and len(spans) == 1:
            return lambda values, reals: f"{spans[0].start}..{spans[0].stop - 1}"
        universe = [*itertools.chain(*spans)]
        if not of.members:
            return lambda values, reals: _braced(universe)
        self.views += to_list(of.members)
        return lambda values, reals: _braced([element for element in universe if next(values)])


def _template_of(line: tuple[str, Show, str], output: Output) -> str:
    start, _, end = line
    return start + ", ".join(["%d"] * (len(output.items) if output.shape else 1)) + end


def _braced(elements: list[int]) -> str:
    if len(elements) > 1 and elements[-1] - elements[0] == len(elements) - 1:
        return f"{elements[0]}..{elements[-1]}"
    return "{" + ",".join(map(str, elements)) + "}"


def statistics_text(statistics: Mapping[str, float]) -> str:
    lines = [f"%%%mzn-stat: {name}={value}\n" for name, value in statistics.items()]
    return "".join(lines) + "%%%mzn-stat-end\n"


def core_text(names: Sequence[str]) -> str:
    return f"%%%mzn-core: [{', '.join(names)}]\n"


def comment_text(text: str) -> str:
    """The blank keeps a line from passing for a statistic."""
    return "".join(f"% {line}\n" for line in text.splitlines())


def progress_text(statistics: Mapping[str, float]) -> str:
    objective, bound = statistics.get("objective"), statistics.get("objectiveBound")
    parts = [f"objective {objective}"] * (objective is not None)
    parts += [f"bound {bound}"] * (bound is not None)
    if objective is not None and bound is not None:
        parts.append(f"gap {abs(objective - bound) / (max(abs(objective), abs(bound)) or 1):.2%}")
    counts = {"solutions": "solutions", "nodes": "nodes", "conflicts": "failures"}
    return "  ".join([*parts, *(f"{word} {statistics[name]}" for word, name in counts.items())])
