"""The reference grammar, which explains what the scanner refuses. Lark loads only then."""

from __future__ import annotations

from functools import cache

from lark import Lark, UnexpectedInput

TERMINAL_NAMES = {"NAME": "a name", "INT": "an integer", "FLOAT": "a float", "STRING": "a string"}


@cache
def grammar() -> Lark:
    return Lark.open("flatzinc.lark", rel_to=__file__, parser="lalr", lexer="basic", start="model")


def expected_after(item_start: str) -> str:
    """What may follow the start of an item, in words."""
    parser = grammar().parse_interactive(item_start, start="model")
    try:
        parser.exhaust_lexer()
    except UnexpectedInput:
        return "the end of the item"
    words = sorted(_in_words(terminal) for terminal in parser.accepts())  # type: ignore[no-untyped-call]
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} or {words[-1]}"


def _in_words(terminal: str) -> str:
    if terminal == "$END":
        return "the end of the file"
    return TERMINAL_NAMES.get(terminal) or f"'{grammar().get_terminal(terminal).pattern.value}'"
