"""`PRINT`: which variables a solution shows, under their names in the file."""

from __future__ import annotations

from collections.abc import Iterator

from metas.fzn_backend.reader.minion.scanner import Scanner
from metas.fzn_backend.reader.minion.variables import Declaration, Variables
from metas.fzn_backend.reader.minion.writer import PRINTED, Operand, Writer, listed


class Printing:
    def __init__(self, scanner: Scanner, writer: Writer, variables: Variables) -> None:
        self._scanner, self._writer, self._variables = scanner, writer, variables
        self._prints_all = True
        self._chosen: dict[str, dict[int, None]] = {}  # the places of cells, in order, by name

    def read_statement(self) -> None:
        word = self._scanner.keyword("ALL", "NONE")
        self._prints_all = word == "ALL"
        if not word:
            self._read_lists(depth=2)

    def _read_lists(self, depth: int) -> None:
        scanner = self._scanner
        if depth and scanner.accept("["):
            while not scanner.accept("]"):
                self._read_lists(depth - 1)
                scanner.accept(",")  # Minion does not insist on one between rows
        elif self._variables.is_at_number:
            scanner.number()  # a constant has no name to be shown under
        else:
            scanner.accept("!")
            declaration, places = self._variables.selection()
            self._chosen.setdefault(declaration.name, {}).update(dict.fromkeys(places))

    def write_outputs(self) -> list[Operand]:
        """All that they show."""
        shown = []
        for name, shape, cells, _ in self._outputs():
            if shape:
                ranges = listed(f"0..{size - 1}" for size in shape)
                type, mark = f"array[1..{len(cells)}] of var int", f"output_array({ranges})"
            else:
                type, mark = "var int", "output_var"
            self._writer.add(
                f"{type}:{PRINTED}{name}::{mark}={listed(cells) if shape else cells[0]}"
            )
            shown += cells
        return shown

    def _outputs(self) -> Iterator[Declaration]:
        declarations = self._variables.declarations
        if self._prints_all:
            yield from (each for each in declarations.values() if not each.is_alias)
            return
        taken = {*declarations}
        for name, places in self._chosen.items():
            declaration = declarations[name]
            if len(places) == len(declaration.cells):
                yield declaration
                continue
            for place in places:
                cell_name = _cell_name(declaration, place)
                while cell_name in taken:
                    cell_name += "_"
                taken.add(cell_name)
                yield Declaration(cell_name, [], [declaration.cells[place]], is_alias=True)


def _cell_name(matrix: Declaration, place: int) -> str:
    """`m_1_2` for `m[1,2]`."""
    suffix = ""
    for size in reversed(matrix.shape):
        place, index = divmod(place, size)
        suffix = f"_{index}{suffix}"
    return matrix.name + suffix
