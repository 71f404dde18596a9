"""Reads a FlatZinc text into a model, its solve item and its outputs."""

from __future__ import annotations

import re
from typing import NamedTuple

from metas.annotations.language.terms import Argument, SolveItem, Term, Text, argument_of
from metas.fzn_backend.flags import MINIZINC_ENDINGS, Flags, minizinc_advice
from metas.fzn_backend.reader import scanner as faults
from metas.fzn_backend.reader.expressions import MAX_NESTING
from metas.fzn_backend.reader.items import (
    MAX_VARIABLES,
    ROLES,
    Annotations,
    Output,
    Reader,
    Type,
    read_model,
)
from metas.fzn_backend.reader.scanner import RESERVED, RESERVED_TOKENS, Symbol, intern
from metas.fzn_backend.reader.source import Source
from metas.solvers.errors import ModelError
from metas.solvers.kernel.arithmetic import MAX_VALUE
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import Heap, new, to_text
from metas.solvers.model import ANNOTATION, ARRAY, SATISFY, Model, Node, Value, new_model

MESSAGES = {
    faults.NUMBER_TOO_LARGE: f"a number is too large: variables range over ±{MAX_VALUE}",
    faults.UNDECLARED: "{word} is not declared",
    faults.REDECLARED: "{word} is declared twice",
    faults.TYPE_MISMATCH: "the value at '{word}' has the wrong type",
    faults.LENGTH_MISMATCH: "the array does not have the length that it is declared with",
    faults.VALUE_MISSING: "the parameter {word} needs a value",
    faults.INDEX_OUT_OF_RANGE: "{word} has no such element",
    faults.NESTED_TOO_DEEPLY: f"an annotation is nested more than {MAX_NESTING} levels deep",
    faults.SET_UNBOUNDED: "the set variable {word} needs a finite set of integers to range over",
    faults.TOO_MANY_ELEMENTS: "{word} has too many elements",
    faults.TOO_MANY_VARIABLES: f"{{word}} takes the model past {MAX_VARIABLES:,} variables",
    faults.BAD_OUTPUT_SHAPE: "the index sets of output_array do not fit the declaration",
    faults.BAD_INDEX_SET: "expected an array with one index set that starts at 1",
}
_MINIZINC_START = rb"(?:\s|%[^\r\n]*)*+(?:include|enum|function|annotation)\b"
_MINION_START = rb"(?:\s|#[^\r\n]*)*+MINION"
_ESCAPES = {"n": "\n", "t": "\t"}


class FlatZinc(NamedTuple):
    source: Source
    heap: Heap  # holds all that follows
    model: Model
    solve: SolveItem
    outputs: Array[Output]
    arrays: Array[Output]  # of variables, and not printed


def read_source(flags: Flags) -> Source:
    path = flags.file
    source = Source.from_path(path)
    if is_minizinc(source):
        raise ModelError(f"{source.name}: {minizinc_advice([path])}")
    return as_text_form(source, flags)


def is_minizinc(source: Source) -> bool:
    """By its first item, or by its name. A simple model may also be valid FlatZinc, but one that
    prints no variable."""
    if re.match(_MINIZINC_START, source.text):
        return True
    is_named_so = source.name.lower().endswith(MINIZINC_ENDINGS)
    return is_named_so and not re.search(rb"::\s*output_(var|array)\b|\A\s*\{", source.text)


def as_text_form(source: Source, flags: Flags | None = None) -> Source:
    """JSON and Minion's language are rewritten as FlatZinc text."""
    if re.match(_MINION_START, source.text):
        from metas.fzn_backend.reader.minion.source import MinionSource

        return MinionSource(source, wants_many=flags is None or _wants_many(flags))
    if not re.match(rb"\s*\{", source.text):
        return source
    from metas.fzn_backend.reader.json_form import JsonSource

    return JsonSource(source)


def _wants_many(flags: Flags) -> bool:
    return flags.all_solutions if flags.solution_limit is None else flags.solution_limit != 1


def read_flatzinc(source: Source) -> FlatZinc:
    heap, scratch = Heap(), Heap()
    reader = _new_reader(heap, scratch, source)

    def parse_float(start: int, end: int) -> float:
        return float(source.text[start:end])

    reader.parse_float = parse_float
    read_model(reader)
    if reader.fault:
        raise ModelError(_explain(reader, source), reader.fault_position)
    source.page_out()
    for output in reader.outputs if source.output_prefix else ():
        output.name = output.name[len(source.output_prefix) :]

    def decode(value: Value) -> Argument:
        if value.type & ~ARRAY != ANNOTATION:
            return argument_of(reader.model, value)
        if value.type & ARRAY:
            return [decode_node(Node(address)) for address in value.items]
        return decode_node(Node(value.scalar))

    def decode_node(node: Node) -> Argument:
        name, children = to_text(node.text), [*map(decode, node.children)]
        if name.startswith('"'):
            return Text(
                re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), name[1:-1])
            )
        return Term(name, children, node.position) if name else children

    objective = None if reader.goal == SATISFY else reader.objective
    solve = SolveItem(reader.goal, objective, [*map(decode, reader.search)], reader.item_start)
    return FlatZinc(source, heap, reader.model, solve, reader.outputs, reader.arrays)


def _new_reader(heap: Heap, scratch: Heap, source: Source) -> Reader:
    memory = heap.memory
    reader = new(memory, Reader)
    reader.memory, reader.scratch, reader.text = memory, scratch.memory, heap.text(source.text)
    reader.model = new_model(memory, heap.part().memory)
    reader.objective, reader.annotations = new(memory, Value), new(memory, Annotations)
    reader.type = new(memory, Type)
    reader.type.domain = new(memory, Value)

    def symbol(name: str) -> Symbol:
        return intern(reader, heap.text(name.encode())[: len(name)])

    for word, token in zip(RESERVED, RESERVED_TOKENS, strict=True):
        symbol(word).token = token
    for name, role in ROLES.items():
        symbol(name).role = role
    reader.int_in, reader.set_within = symbol("set_in"), symbol("set_subset")
    reader.symbol = reader.float_in = symbol("float_set_in")
    return reader


def _explain(reader: Reader, source: Source) -> str:
    word = source.word_at(reader.fault_position)
    if reader.fault != faults.SYNTAX:
        return MESSAGES[reader.fault].format(word=word)
    from metas.fzn_backend.reader.grammar import expected_after

    expected = expected_after(source.between(reader.item_start, reader.fault_position))
    return f"expected {expected}, but found {repr(word) if word else 'the end of the file'}"
