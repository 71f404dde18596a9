"""A solution, how it looks in a notebook, and the record of those that a run has given."""

from __future__ import annotations

import html
import io
import pickle
import reprlib
from collections.abc import Iterable, Iterator
from typing import Any

from metas.solvers.errors import MetasError

MAX_SHOWN = 50  # rows of a table, and columns of a matrix
MAX_RECORD_BYTES = 32 << 20  # so that an endless enumeration needs only so much memory

_abridged = reprlib.Repr()
_abridged.maxlist = _abridged.maxset = MAX_SHOWN
_abridged.maxstring = _abridged.maxother = 200
_abridged.maxlevel = 3


class Solution(dict[str, Any]):
    """The values of the variables, by name."""

    def _repr_html_(self) -> str:
        return html_table(self.items())


def html_table(entries: Iterable[tuple[str, object]]) -> str:
    rows = [*entries]
    shown = [f"<th>{_text(name)}</th><td>{_html(value)}</td>" for name, value in rows[:MAX_SHOWN]]
    return _table(shown, len(rows))


def _table(shown: list[str], count: int) -> str:
    rows = shown + [f"<td>… {count - len(shown)} more</td>"] * (count > len(shown))
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def _html(value: object) -> str:
    if isinstance(value, Solution):
        return value._repr_html_()
    if isinstance(value, list) and value and all(map(_is_row, value)):
        return _table([*map(_row, value[:MAX_SHOWN])], len(value))
    return _text(value)


def _is_row(value: object) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], list)


def _row(values: list[object]) -> str:
    cells = [*map(_text, values[:MAX_SHOWN]), *["…"] * (len(values) > MAX_SHOWN)]
    return "".join(f"<td>{cell}</td>" for cell in cells)


def _text(value: object) -> str:
    return html.escape(_abridged.repr(value) if isinstance(value, list | set) else str(value))


class SolutionRecord:
    """Pickled, which takes little room and is safe from what the program does to its copies."""

    def __init__(self) -> None:
        self.count = 0
        self._all: bytearray | None = bytearray()
        self._latest = b""

    def add(self, solution: dict[str, Any]) -> None:
        self._latest = pickle.dumps(solution)
        if self._all is not None:
            self._all += self._latest
            if len(self._all) > MAX_RECORD_BYTES:
                self._all = None
        self.count += 1

    @property
    def latest(self) -> Solution | None:
        return Solution(pickle.loads(self._latest)) if self._latest else None

    def __iter__(self) -> Iterator[Solution]:
        count, pickles = self.count, self._all
        if pickles is None:
            raise MetasError(f"the run's {count:,} solutions were too many for it to keep")
        stream = io.BytesIO(pickles)
        return (Solution(pickle.load(stream)) for _ in range(count))
