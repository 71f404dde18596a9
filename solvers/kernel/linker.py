"""Links the kernel's object files into an image, so that no run has to, and without `ld`.

It knows only what LLVM emits for kernel code for Linux on x86-64: code and constants, which refer
to each other by 32-bit distances. The numbers are those of the System V ABI.
"""

from __future__ import annotations

import ctypes
import struct
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from metas.solvers.kernel.image import Image

ELF_64_LITTLE_ENDIAN, EM_X86_64 = b"\x7fELF\x02\x01", 62
SHT_PROGBITS, SHT_SYMTAB, SHT_RELA = 1, 2, 4
SHF_WRITE, SHF_ALLOC = 1, 2
STB_LOCAL = 0
TO_SYMBOL = {2, 4}  # R_X86_64_PC32 and _PLT32
TO_SLOT = {9, 41, 42}  # R_X86_64_GOTPCREL, _GOTPCRELX and _REX_GOTPCRELX

# `jmp [rip + 2]` and two bytes of padding, so that it jumps to the address in the next word.
JUMP_THROUGH_SLOT = b"\xff\x25\x02\x00\x00\x00\xcc\xcc"
SLOT_BYTES = 8


class _UnsupportedError(Exception):
    pass


class Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int  # of a symbol table: the section that holds its names
    info: int  # of relocations: the section that they patch
    alignment: int
    entry_size: int


class Symbol(NamedTuple):
    name: str
    is_global: bool
    place: int | None  # in the image; none if another file defines it


class Relocation(NamedTuple):
    place: int
    type: int
    symbol: Symbol
    addend: int


def link(objects: Sequence[bytes]) -> Image | None:
    """None if they are for another platform, or need more than this linker knows."""
    if sys.platform != "linux":
        return None
    code = bytearray()
    try:
        files = [_ObjectFile(content, code) for content in objects]
        relocations = [relocation for file in files for relocation in file.relocations()]
    except _UnsupportedError:
        return None
    symbols = (symbol for file in files for symbol in file.symbols if symbol.is_global)
    functions = {name: place for name, _, place in symbols if place is not None}
    slots: dict[str, int] = {}
    for place, kind, symbol, addend in relocations:
        target = functions.get(symbol.name) if symbol.is_global else symbol.place
        if target is None or kind in TO_SLOT:  # the C library may lie more than 32 bits away
            if symbol.name not in slots:
                jump = _append(code, JUMP_THROUGH_SLOT + bytes(SLOT_BYTES), SLOT_BYTES)
                slots[symbol.name] = jump + len(JUMP_THROUGH_SLOT)
            target = slots[symbol.name] - (0 if kind in TO_SLOT else len(JUMP_THROUGH_SLOT))
        struct.pack_into("<i", code, place, target + addend - place)
    if not all(hasattr(ctypes.CDLL(None), name) for name in slots.keys() - functions.keys()):
        return None
    return bytes(code), functions, slots


def _append(code: bytearray, content: bytes, alignment: int) -> int:
    """Where it has been put."""
    code += bytes(-len(code) % max(alignment, 1)) + content
    return len(code) - len(content)


class _ObjectFile:
    """An ELF file whose code and constants have been appended to `code`."""

    def __init__(self, content: bytes, code: bytearray) -> None:
        self._content, self._sections = content, _sections_of(content)
        self._starts: dict[int, int] = {}  # in the image, by the section's number
        for number, section in enumerate(self._sections):
            if section.flags & SHF_ALLOC:
                if section.type != SHT_PROGBITS or section.flags & SHF_WRITE:
                    raise _UnsupportedError
                self._starts[number] = _append(code, self._read(section), section.alignment)
        self.symbols = list(self._symbols())

    def _read(self, section: Section) -> bytes:
        return self._content[section.offset : section.offset + section.size]

    def _symbols(self) -> Iterator[Symbol]:
        table = next(section for section in self._sections if section.type == SHT_SYMTAB)
        names = self._read(self._sections[table.link])
        for start, info, _, home, offset, _ in struct.iter_unpack("<IBBHQQ", self._read(table)):
            name = names[start : names.index(0, start)].decode()
            place = self._starts[home] + offset if home in self._starts else None
            yield Symbol(name, info >> 4 != STB_LOCAL, place)

    def relocations(self) -> Iterator[Relocation]:
        for section in self._sections:
            if section.type == SHT_RELA and section.info in self._starts:
                entries = struct.iter_unpack("<QIIq", self._read(section))
                for offset, kind, number, addend in entries:
                    symbol = self.symbols[number]
                    if not (kind in TO_SYMBOL or (kind in TO_SLOT and symbol.is_global)):
                        raise _UnsupportedError
                    yield Relocation(self._starts[section.info] + offset, kind, symbol, addend)


def _sections_of(content: bytes) -> list[Section]:
    if not content.startswith(ELF_64_LITTLE_ENDIAN):
        raise _UnsupportedError
    machine, start, size, count = struct.unpack_from("<18xH20xQ10xHH", content)
    if machine != EM_X86_64:
        raise _UnsupportedError
    headers = content[start : start + count * size]
    return [Section(*header) for header in struct.iter_unpack("<IIQQQQIIQQ", headers)]
