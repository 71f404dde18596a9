"""The words, numbers and symbols of a Minion file.

The parser asks for what it expects next, since a constraint's name decides how its arguments are
read. An LALR parser from Lark needs longer for a large file than this whole reader does.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TypeVar

from metas.solvers.errors import ModelError

T = TypeVar("T")

MAX_DIGITS = 18  # so that a few numbers can be added up in 64 bits
NUMBER = rf"-?\d{{1,{MAX_DIGITS}}}(?!\w)"
NAME = r"[A-Za-z_]\w*+"


def token(pattern: str) -> re.Pattern[str]:
    """Group 1 is the token. The blanks after it are skipped."""
    return re.compile(rf"({pattern})\s*+", re.ASCII)


_NUMBER, _NAME = token(NUMBER), token(NAME)
_NUMBERS = token(rf"(?:{NUMBER}\s*+)*+")
_BLANKS = re.compile(r"\s*", re.ASCII)
_FOUND = re.compile(r"\*\*\w*\**|-?\w+|.", re.DOTALL)


class Scanner:
    """`position` is the byte offset of the next token."""

    def __init__(self, content: bytes) -> None:
        without_comments = re.sub(rb"#[^\r\n]*", lambda found: b" " * len(found[0]), content)
        self._text = without_comments.decode("latin-1")  # one character for each byte
        self._content = content
        self._skip_to(0)

    def _skip_to(self, position: int) -> None:
        blanks = _BLANKS.match(self._text, position)
        assert blanks
        self.position = blanks.end()

    def is_at(self, symbol: str) -> bool:
        return self._text.startswith(symbol, self.position)

    @property
    def is_in_section(self) -> bool:
        return self._text[self.position : self.position + 1] not in ("*", "")

    def accept(self, symbol: str) -> bool:
        if not self._text.startswith(symbol, self.position):
            return False
        self._skip_to(self.position + len(symbol))
        return True

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected(f"'{symbol}'")

    def take(self, pattern: re.Pattern[str]) -> str | None:
        """The token, if it comes next."""
        found = pattern.match(self._text, self.position)
        if found is None:
            return None
        self.position = found.end()
        return found[1]

    def name(self, what: str = "a name") -> str:
        if name := self.take(_NAME):
            return name
        raise self.unexpected(what)

    def keyword(self, *words: str) -> str | None:
        """One of the words, if it comes next."""
        start = self.position
        if (word := self.take(_NAME)) in words:
            return word
        self.position = start
        return None

    def expect_keyword(self, *words: str) -> str:
        if word := self.keyword(*words):
            return word
        raise self.unexpected(one_of(*words))

    def number(self, what: str = "an integer") -> int:
        if digits := self.take(_NUMBER):
            return int(digits)
        raise self.unexpected(what)

    def count(self, what: str) -> int:
        start = self.position
        if (number := self.number(what)) < 0:
            raise ModelError(f"{what} cannot be negative", start)
        return number

    def numbers(self) -> list[int]:
        """As many as follow with only blanks between them."""
        return [*map(int, _NUMBER.findall(self.take(_NUMBERS) or ""))]

    def listed(self, opening: str, read: Callable[[], T], closing: str) -> list[T]:
        """Items between brackets, with commas between them and perhaps one after the last."""
        self.expect(opening)
        items = []
        while not self._text.startswith(closing, self.position):
            items.append(read())
            if not self.accept(","):
                break
        if not self.accept(closing):
            raise self.unexpected(f"',' or '{closing}'")
        return items

    def unexpected(self, expected: str) -> ModelError:
        ahead = self._content[self.position : self.position + 80].decode(errors="replace")
        found = _FOUND.match(ahead)
        if found and re.fullmatch(rf"-?\d{{{MAX_DIGITS + 1},}}", found[0]):
            return ModelError(f"a number may have at most {MAX_DIGITS} digits", self.position)
        word = repr(found[0]) if found else "the end of the file"
        return ModelError(f"expected {expected}, but found {word}", self.position)


def one_of(*words: str) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
