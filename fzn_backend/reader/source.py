"""The text of a FlatZinc file, and places in it."""

from __future__ import annotations

import codecs
import contextlib
import mmap
import os
import re
import sys
from collections.abc import Iterator

from metas.solvers.errors import ModelError

LARGE_FILE = 1 << 20
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source:
    output_prefix = ""  # what the name of each output has in the text, and is printed without

    def __init__(self, name: str, content: bytes | mmap.mmap) -> None:
        self.name = name
        is_plain = isinstance(content, mmap.mmap) and content[:2].isascii() and 0 not in content[:2]
        self.text = content if is_plain else _as_utf8(content[:])

    def page_out(self) -> None:
        """From now on only a few names are read."""
        if isinstance(self.text, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            self.text.madvise(mmap.MADV_DONTNEED)

    @classmethod
    def from_path(cls, path: str) -> Source:
        """`-` is the standard input."""
        try:
            if path == "-":
                return cls("<stdin>", sys.stdin.buffer.read())
            with open(path, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                if size > LARGE_FILE and size % mmap.PAGESIZE:  # its last page ends in zeros
                    return cls(path, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
                return cls(path, file.read())
        except OSError as error:
            raise ModelError(f"cannot read {path}: {error.strerror}") from None

    def place(self, position: int) -> str:
        """As `file:line:column`."""
        text = self.text[:position]
        breaks = (text.count(end) for end in (b"\n", b"\r", b"\r\n"))
        line = 1 + next(breaks) + next(breaks) - next(breaks)
        line_start = 1 + max(text.rfind(b"\n"), text.rfind(b"\r"))
        return f"{self.name}:{line}:{len(self.between(line_start, position)) + 1}"

    def between(self, start: int, end: int) -> str:
        return self.text[start:end].decode(errors="replace")

    def word_at(self, position: int) -> str:
        word = re.match(r"-?\w+|.?", self.between(position, position + 80), re.DOTALL)
        return word[0] if word else ""


@contextlib.contextmanager
def placed_in(source: Source) -> Iterator[None]:
    """Begin the message of a model's error with its place."""
    try:
        yield
    except ModelError as error:
        place = source.name if error.position is None else source.place(error.position)
        raise ModelError(f"{place}: {error}") from None


def _as_utf8(content: bytes) -> bytes:
    """Other encodings that extend ASCII pass as they are: only comments and strings differ."""
    for mark, encoding in _MARKED_ENCODINGS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace").encode()
    if len(content) >= 2 and (content[0] == 0) != (content[1] == 0):
        return content.decode("utf-16-le" if content[0] else "utf-16-be", errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)
