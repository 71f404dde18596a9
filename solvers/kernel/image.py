"""The kernel as one block of linked machine code, which runs at whatever address it is put."""

from __future__ import annotations

import ctypes
import mmap
import os
from collections.abc import Callable

from metas.solvers.errors import SetupError

# The code; the offset of each function; and the offset of each slot of the global offset table,
# a word that the loader fills with the address of a function, ours or the C library's.
Image = tuple[bytes, dict[str, int], dict[str, int]]

_mapped: list[mmap.mmap] = []  # never unmapped: a thread may be in the kernel when Python exits


def map_image(image: Image) -> Callable[[str], int]:
    """Make it executable. The result gives the address of each symbol, or zero."""
    code, functions, slots = image
    process = ctypes.CDLL(None, use_errno=True)
    _mapped.append(block := mmap.mmap(-1, len(code), access=mmap.ACCESS_COPY))
    block.write(code)
    start = ctypes.addressof(ctypes.c_char.from_buffer(block))

    def address_of(symbol: str) -> int:
        return start + functions[symbol] if symbol in functions else 0

    for symbol, offset in slots.items():
        address = address_of(symbol) or ctypes.cast(process[symbol], ctypes.c_void_p).value
        ctypes.c_void_p.from_address(start + offset).value = address
    place, size = ctypes.c_void_p(start), ctypes.c_size_t(len(code))
    if process.mprotect(place, size, mmap.PROT_READ | mmap.PROT_EXEC):
        reason = os.strerror(ctypes.get_errno())
        raise SetupError(f"the system does not let the compiled kernel run: {reason}")
    return address_of
