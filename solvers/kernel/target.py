"""What LLVM knows of this processor, and its linker. It is slow to import, so a run avoids it."""

from __future__ import annotations

import contextlib
import ctypes
import mmap
import os
from collections.abc import Callable, Iterable

import llvmlite.binding as llvm


def processor() -> tuple[str, str]:
    """The name and the features of the CPU that the kernel is compiled for."""
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        name, features, opt=2, reloc="pic", codemodel="small", jit=True
    )


def link_in_memory(objects: Iterable[bytes]) -> Callable[[str], int]:
    """Gives the address of each symbol, or zero. The code lives as long as the result."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    for code in objects:
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _page_out_llvm()
    return engine.get_function_address


def _page_out_llvm() -> None:
    """Linking touched some 40 MB of LLVM's code, which will hardly be needed again."""
    with contextlib.suppress(OSError), open("/proc/self/maps", errors="replace") as regions:
        for span, access, *_, path in map(str.split, regions):
            if access == "r-xp" and "llvmlite" in os.path.basename(path):
                start, end = (int(address, 16) for address in span.split("-"))
                place, size = ctypes.c_void_p(start), ctypes.c_size_t(end - start)
                ctypes.CDLL(None).madvise(place, size, mmap.MADV_DONTNEED)
