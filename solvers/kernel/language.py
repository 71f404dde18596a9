"""Structs, arrays and functions: what kernel code is made of.

Kernel code is Python that numba compiles. Its data are 64-bit words in raw memory, and the
classes here are checked windows onto those words. Host code reads the kernel's state through
them, and the same kernel source runs on them uncompiled, where a bad index, a null reference or
a value past 64 bits raises. `lowering` gives the same classes their meaning in machine code.
"""

from __future__ import annotations

import builtins
import collections.abc
import ctypes
import sys
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from types import CodeType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    NamedTuple,
    NewType,
    Protocol,
    Self,
    TypeVar,
    cast,
    get_args,
    get_origin,
    overload,
)

T = TypeVar("T")
S = TypeVar("S", bound="Struct")
F = TypeVar("F", bound=Callable[..., Any])

WORD = 8  # bytes
Byte = NewType("Byte", int)  # as the element of an array
Wide = Annotated[int, "wide"]  # 192 bits: holds any sum of products of words; has + - * and order
WIDE_SIZE = 3 * WORD
Ref = Annotated[T, "ref"]  # as the element of an array: a reference to a struct, not the struct

# The whole address space but its first word, which ctypes refuses to point at.
_BYTES = memoryview((ctypes.c_char * (1 << 57)).from_address(WORD)).cast("B")
_WORDS = _BYTES.cast("q")
_FLOATS = _BYTES.cast("d")


def peek(address: int) -> int:
    return _WORDS[(address >> 3) - 1]


def poke(address: int, value: int) -> None:
    _WORDS[(address >> 3) - 1] = value


class Struct:
    """A reference to a record whose fields are the annotations of the class and its bases.

    A field of struct type holds a reference, null and false at first; a `Vector` lies in place.
    """

    __slots__ = ("address",)

    def __init__(self, address: int) -> None:
        self.address = address

    def __init_subclass__(cls) -> None:
        for name in cls.__annotations__:
            setattr(cls, name, _LazyField(cls, name))

    @property
    def _as_parameter_(self) -> int:
        """What `ctypes` passes to machine code."""
        return self.address

    def __bool__(self) -> bool:
        return self.address != 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Struct) and self.address == other.address

    def __hash__(self) -> int:
        return self.address


class Array(Generic[T]):
    """A run of elements that knows its length. Structs lie side by side in it."""

    __slots__ = ("address", "element", "length")

    def __init__(self, element: Codec, address: int, length: int) -> None:
        self.element, self.address, self.length = element, address, length

    def __len__(self) -> int:
        return self.length

    def _place(self, index: int) -> int:
        if not 0 <= index < self.length:
            raise IndexError(f"index {index} in an array of {self.length}")
        return self.address + index * self.element.size

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> Array[T]: ...
    def __getitem__(self, index: int | slice) -> T | Array[T]:
        if not isinstance(index, slice):
            return cast(T, self.element.load(self._place(index)))
        start, stop = index.start or 0, self.length if index.stop is None else index.stop
        if not 0 <= start <= stop <= self.length:
            raise IndexError(f"slice {start}:{stop} of an array of {self.length}")
        return Array(self.element, self.address + start * self.element.size, stop - start)

    def __setitem__(self, index: int, value: T) -> None:
        self.element.store(self._place(index), value)

    def __iter__(self) -> Iterator[T]:
        load, size = self.element.load, self.element.size
        return map(load, range(self.address, self.address + self.length * size, size))


class Vector(Array[T]):
    """An array that grows, through `memory.push` and `memory.append`, and shrinks by `length`."""

    def __init__(self, element: Codec, header: int) -> None:
        self.element, self.header = element, header

    if TYPE_CHECKING:
        capacity: int
    else:
        address, length, capacity = (
            property(
                lambda self, offset=offset: peek(self.header + offset),
                lambda self, value, offset=offset: poke(self.header + offset, value),
            )
            for offset in (0, WORD, 2 * WORD)
        )


class Codec(NamedTuple):
    """How values of one type lie in memory."""

    size: int
    load: Callable[[int], Any]
    store: Callable[[int, Any], None]


class Field(NamedTuple):
    owner: type[Struct]
    annotation: Any
    offset: int
    size: int

    @property
    def hint(self) -> Any:
        return _hint(self.owner.__module__, self.annotation)


def is_struct(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Struct)


def is_record(hint: Any) -> bool:
    """A `NamedTuple` of integers, which is passed and stored by value."""
    return isinstance(hint, type) and issubclass(hint, tuple) and hasattr(hint, "_fields")


def is_callable(hint: Any) -> bool:
    return get_origin(hint) is collections.abc.Callable


def _hint(module: str, text: Any) -> Any:
    """Several times quicker than `typing.get_type_hints`, on which start-up would depend. It does
    not look for quoted names inside an alias."""
    if not isinstance(text, str):
        return text
    scope = vars(sys.modules[module])
    if text.isidentifier():
        return scope[text] if text in scope else getattr(builtins, text)
    return eval(_expression(text), scope)


@cache
def _expression(text: str) -> CodeType:
    return compile(text, "<annotation>", "eval")


@cache
def layout(struct: Any) -> dict[str, Field]:
    if struct is Struct:
        return {}
    (base,) = struct.__bases__
    fields, offset = dict(layout(base)), struct_size(base)
    for name, text in struct.__annotations__.items():
        # The size does not depend on what is in the brackets, which may be slow to evaluate.
        outline = _hint(struct.__module__, text.partition("[")[0] if type(text) is str else text)
        size = _field_size(outline)
        if name in fields:  # a derived struct may narrow the type of a field
            fields[name] = Field(struct, text, fields[name].offset, size)
            continue
        if outline is not bool:
            offset = _aligned(offset)
        fields[name] = Field(struct, text, offset, size)
        offset += size
    return fields


def _aligned(size: int) -> int:
    return -(-size // WORD) * WORD


@cache
def _field_size(hint: Any) -> int:
    if hint is bool:
        return 1  # so that neighbouring flags share a word
    if is_record(hint):
        return WORD * len(hint._fields)
    words = {Array: 2, Vector: 3}.get(get_origin(hint) or hint, 1)
    return WIDE_SIZE if hint == Wide else WORD * words


@cache
def struct_size(struct: Any) -> int:
    last = next(reversed(layout(struct).values()), None)
    return _aligned(last.offset + last.size) if last else 0


def _store_in_place(address: int, value: object) -> None:
    raise TypeError("a struct or vector that lies in place cannot be assigned")


def _store_array(address: int, array: Array[Any]) -> None:
    poke(address, array.address)
    poke(address + WORD, array.length)


def _store_record(address: int, record: tuple[int, ...]) -> None:
    for place, word in enumerate(record):
        poke(address + place * WORD, word)


def _store_flag(address: int, value: bool) -> None:
    _BYTES[address - WORD] = bool(value)


def _load_wide(address: int) -> int:
    return int.from_bytes(ctypes.string_at(address, WIDE_SIZE), sys.byteorder, signed=True)


def _store_wide(address: int, value: int) -> None:
    ctypes.memmove(address, value.to_bytes(WIDE_SIZE, sys.byteorder, signed=True), WIDE_SIZE)


@cache
def field_codec(hint: Any) -> Codec:
    origin = get_origin(hint)
    if hint is int:
        return Codec(WORD, peek, poke)
    if hint is bool:
        return Codec(1, lambda address: _BYTES[address - WORD] != 0, _store_flag)
    if hint is float:
        return Codec(
            WORD,
            lambda address: _FLOATS[(address >> 3) - 1],
            lambda address, value: _FLOATS.__setitem__((address >> 3) - 1, value),  # type: ignore[call-overload,unused-ignore]
        )
    if hint == Wide:
        return Codec(WIDE_SIZE, _load_wide, _store_wide)
    if is_record(hint):
        size = _field_size(hint)
        return Codec(size, lambda at: hint(*map(peek, range(at, at + size, WORD))), _store_record)
    if is_struct(hint):
        return Codec(WORD, lambda at: hint(peek(at)), lambda at, value: poke(at, value.address))
    if is_callable(hint):
        return Codec(
            WORD,
            lambda at: running().function_at(peek(at), hint) if peek(at) else None,
            lambda at, function: poke(at, running().address_of(function, hint)),
        )
    element = element_codec(get_args(hint)[0])
    if origin is Vector:
        return Codec(3 * WORD, lambda address: Vector(element, address), _store_in_place)
    return Codec(2 * WORD, lambda at: Array(element, peek(at), peek(at + WORD)), _store_array)


@cache
def element_codec(hint: Any) -> Codec:
    if hint is Byte:
        return Codec(1, lambda address: _BYTES[address - WORD], _store_in_place)
    if get_origin(hint) is Annotated:
        return field_codec(get_args(hint)[0])
    if is_struct(hint):
        return Codec(struct_size(hint), hint, _store_in_place)
    return field_codec(hint)


class _LazyField:
    """Becomes a property at first use: types may name structs that are defined later."""

    def __init__(self, struct: Any, name: str) -> None:
        self.struct, self.name = struct, name

    def _resolved(self) -> property:
        field = layout(self.struct)[self.name]
        offset, (_, load, store) = field.offset, field_codec(field.hint)

        def refuse() -> int:
            raise ReferenceError(f"{self.name} of a null {self.struct.__name__}")

        resolved = property(
            lambda record: load((record.address or refuse()) + offset),
            lambda record, value: store((record.address or refuse()) + offset, value),
        )
        setattr(self.struct, self.name, resolved)
        return resolved

    def __get__(self, record: Struct | None, owner: type) -> Any:
        return self if record is None else self._resolved().__get__(record)

    def __set__(self, record: Struct, value: Any) -> None:
        self._resolved().__set__(record, value)


class KernelFunction:
    """A function that is compiled once, and that the host or a struct field can call."""

    def __init__(self, body: Callable[..., Any]) -> None:
        self.body = body

    @cached_property
    def symbol(self) -> str:
        return symbol_of(self.body)

    @cached_property
    def hint(self) -> Any:
        return signature_of(self.body)

    def __call__(self, *arguments: Any) -> Any:
        return running().call(self, arguments)


def symbol_of(body: Callable[..., Any]) -> str:
    return f"{body.__module__}.{body.__name__}"


def signature_of(body: Callable[..., Any]) -> Any:
    hints = {name: _hint(body.__module__, text) for name, text in body.__annotations__.items()}
    result = hints.pop("return")
    return Callable[list(hints.values()), result]


class Definitions:
    """The kernel code of all modules imported so far."""

    functions: ClassVar[list[KernelFunction]] = []
    inlined: ClassVar[list[Callable[..., Any]]] = []
    generics: ClassVar[list[Callable[..., Any]]] = []


def kernel(body: F) -> F:
    """Compile `body` for the types that it is annotated with."""
    function = KernelFunction(body)
    Definitions.functions.append(function)
    return cast(F, function)


def inline(body: F) -> F:
    """Compile `body` into each of its callers. The host calls it as plain Python."""
    Definitions.inlined.append(body)
    return body


def generic(body: F) -> F:
    """Like `inline`, but compiled anew for each combination of argument types."""
    Definitions.generics.append(body)
    return body


class Runtime(Protocol):
    """A way to run kernel functions. Data built under one cannot be used under another."""

    def call(self, function: KernelFunction, arguments: tuple[Any, ...]) -> Any: ...
    def address_of(self, function: Callable[..., Any], hint: Any) -> int: ...
    def function_at(self, address: int, hint: Any) -> Callable[..., Any]: ...


class Interpreter:
    """Runs kernel code as plain Python on checked memory: our address sanitiser and debugger."""

    def __init__(self) -> None:
        self._functions: dict[int, Callable[..., Any]] = {}

    def call(self, function: KernelFunction, arguments: tuple[Any, ...]) -> Any:
        return function.body(*arguments)

    def address_of(self, function: Callable[..., Any], hint: Any) -> int:
        if isinstance(function, KernelFunction):
            function = _downcasting(function)
        self._functions[id(function)] = function
        return id(function)

    def function_at(self, address: int, hint: Any) -> Callable[..., Any]:
        return self._functions[address]

    def __enter__(self) -> Self:
        self._outer = run_on(self)
        return self

    def __exit__(self, *exception: object) -> None:
        run_on(self._outer)


@cache
def _downcasting(function: KernelFunction) -> Callable[..., Any]:
    """A caller through a field passes base structs, which the callee reads as its own."""
    casts = [hint if is_struct(hint) else None for hint in get_args(function.hint)[0]]
    return lambda *arguments: function.body(
        *[to(value.address) if to else value for to, value in zip(casts, arguments, strict=True)]
    )


_runtime: Runtime = Interpreter()


def running() -> Runtime:
    return _runtime


def run_on(runtime: Runtime) -> Runtime:
    """Switch the whole process to `runtime`, and return the one before."""
    global _runtime
    previous, _runtime = _runtime, runtime
    return previous
