"""A Minion file as FlatZinc text, whose places and names are those of the file."""

from __future__ import annotations

from metas.fzn_backend.reader.minion.constraints import Constraints
from metas.fzn_backend.reader.minion.scanner import Scanner, one_of
from metas.fzn_backend.reader.minion.search import Search
from metas.fzn_backend.reader.minion.tables import TupleLists
from metas.fzn_backend.reader.minion.variables import Variables
from metas.fzn_backend.reader.minion.writer import DECLARED, PRINTED, Writer
from metas.fzn_backend.reader.source import Source, placed_in
from metas.solvers.errors import ModelError

END = "**EOF**"  # whatever follows it is ignored


class MinionSource(Source):
    output_prefix = PRINTED

    def __init__(self, original: Source, wants_many: bool) -> None:
        """If the search `wants_many` solutions, they are told apart as Minion does it."""
        self.name, self._original = original.name, original
        writer = Writer()
        with placed_in(original):
            _translate(Scanner(original.text[:]), writer, wants_many)
        self.text = ";\n".join(writer.items).encode() + b";"
        self._origins = writer.origins

    def place(self, position: int) -> str:
        return self._original.place(self._origins[self.text[:position].count(b"\n")])

    def word_at(self, position: int) -> str:
        return super().word_at(position).removeprefix(DECLARED)


def _translate(scanner: Scanner, writer: Writer, wants_many: bool) -> None:
    scanner.expect("MINION")
    start = scanner.position
    if (version := scanner.number("the version 3")) != 3:
        raise ModelError(f"metas reads version 3 of Minion's format, not version {version}", start)
    variables, lists = Variables(scanner, writer), TupleLists(scanner)
    search = Search(scanner, writer, variables)
    sections = {
        "**VARIABLES**": variables.read_declaration,
        "**TUPLELIST**": lists.read_declaration,
        "**SHORTTUPLELIST**": lists.read_short_declaration,
        "**SEARCH**": search.read_statement,
        "**CONSTRAINTS**": Constraints(scanner, writer, variables, lists).read_constraint,
    }
    while not scanner.is_at(END):
        heading = next(filter(scanner.accept, sections), None)
        if heading is None:
            raise scanner.unexpected(one_of(*sections, END))
        while scanner.is_in_section:
            sections[heading]()
    writer.origin = scanner.position
    search.write_solve_item(wants_many)
