"""The text of a FlatZinc file, and places in it."""

from __future__ import annotations

import codecs
import re
import sys

from metas.solvers.errors import MetasError

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source:
    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        self.text = _as_utf8(content)

    @classmethod
    def from_path(cls, path: str) -> Source:
        """`-` is the standard input."""
        try:
            if path == "-":
                return cls("<stdin>", sys.stdin.buffer.read())
            with open(path, "rb") as file:
                return cls(path, file.read())
        except OSError as error:
            raise MetasError(f"cannot read {path}: {error.strerror}") from None

    def place(self, position: int) -> str:
        """As `file:line:column`."""
        text = self.text
        breaks = (text.count(end, 0, position) for end in (b"\n", b"\r", b"\r\n"))
        line = 1 + next(breaks) + next(breaks) - next(breaks)
        line_start = 1 + max(text.rfind(b"\n", 0, position), text.rfind(b"\r", 0, position))
        return f"{self.name}:{line}:{len(self.between(line_start, position)) + 1}"

    def between(self, start: int, end: int) -> str:
        return self.text[start:end].decode(errors="replace")

    def word_at(self, position: int) -> str:
        word = re.match(r"-?\w+|.?", self.between(position, position + 80), re.DOTALL)
        return word[0] if word else ""


def _as_utf8(content: bytes) -> bytes:
    """Other encodings that extend ASCII pass as they are: only comments and strings differ."""
    for mark, encoding in _MARKED_ENCODINGS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace").encode()
    if len(content) >= 2 and (content[0] == 0) != (content[1] == 0):
        return content.decode("utf-16-le" if content[0] else "utf-16-be", errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)
