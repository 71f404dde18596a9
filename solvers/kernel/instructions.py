"""The machine code of `intrinsics`."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import signature as signature_of
from numba.extending import lower_builtin

from metas.solvers.kernel import intrinsics, libm
from metas.solvers.kernel.language import Ref, element_codec
from metas.solvers.kernel.lowering import (
    I64,
    I192,
    POINTER,
    WIDE,
    ArrayType,
    FunctionType,
    SequenceType,
    StructClass,
    StructType,
    define,
    pack,
    represent,
    unpack,
)

INT = types.int64
Instruction = Callable[..., Any]  # (builder, *operands)


def _emitter(instruction: Instruction) -> Any:
    return lambda context, builder, signature, arguments: instruction(builder, *arguments)


def _simple(operation: Any, result: Any, operands: list[Any], instruction: Instruction) -> None:
    classes = [types.Integer if operand == INT else type(operand) for operand in operands]
    define(operation, *classes)(lambda *_: (signature_of(result, *operands), _emitter(instruction)))


def _in_word(builder: Any, position: Any) -> Any:
    return builder.and_(position, I64(63))


_NEVER_ZERO = ir.IntType(1)(1)
_ON_ONE_WORD: dict[Any, Instruction] = {
    intrinsics.bit: lambda b, at: b.shl(I64(1), _in_word(b, at)),
    intrinsics.bits_from: lambda b, at: b.shl(I64(-1), _in_word(b, at)),
    intrinsics.bits_up_to: lambda b, at: b.sub(b.shl(I64(2), _in_word(b, at)), I64(1)),
    intrinsics.lowest_bit: lambda b, word: b.cttz(word, _NEVER_ZERO),
    intrinsics.highest_bit: lambda b, word: b.sub(I64(63), b.ctlz(word, _NEVER_ZERO)),
    intrinsics.without_lowest_bit: lambda b, word: b.and_(word, b.sub(word, I64(1))),
    intrinsics.reverse_bits: lambda b, word: b.bitreverse(word),
    intrinsics.count_bits: lambda b, word: b.ctpop(word),
}
_ON_TWO_WORDS: dict[Any, Instruction] = {
    intrinsics.shift_left: lambda b, word, places: b.shl(word, _in_word(b, places)),
    intrinsics.shift_right: lambda b, word, places: b.lshr(word, _in_word(b, places)),
    intrinsics.wrapping_add: ir.IRBuilder.add,
    intrinsics.wrapping_multiply: ir.IRBuilder.mul,
    intrinsics.quotient: ir.IRBuilder.sdiv,
}
for _operation, _instruction in _ON_ONE_WORD.items():
    _simple(_operation, INT, [INT], _instruction)
for _operation, _instruction in _ON_TWO_WORDS.items():
    _simple(_operation, INT, [INT, INT], _instruction)


def _on_wide(operation: Any, result: Any, instruction: Instruction) -> None:
    def widened(builder: Any, *operands: Any) -> Any:
        return instruction(builder, *(builder.sext(operand, I192) for operand in operands))

    for operands in ([WIDE, WIDE], [WIDE, INT], [INT, WIDE]):
        _simple(operation, result, operands, widened)


def _comparison(test: str) -> Instruction:
    return lambda builder, a, b: builder.icmp_signed(test, a, b)


for _name in ("add", "sub", "mul"):
    for _prefix in ("", "i"):
        _on_wide(getattr(operator, _prefix + _name), WIDE, getattr(ir.IRBuilder, _name))
for _name, _test in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _on_wide(getattr(operator, _name), types.boolean, _comparison(_test))
_on_wide(intrinsics.wide_quotient, WIDE, ir.IRBuilder.sdiv)
_simple(operator.neg, WIDE, [WIDE], ir.IRBuilder.neg)
_simple(intrinsics.wide, WIDE, [INT], lambda builder, value: builder.sext(value, I192))
_simple(intrinsics.narrow, INT, [WIDE], lambda builder, value: builder.trunc(value, I64))


def _copy_bytes(builder: Any, target: Any, source: Any, count: Any) -> None:
    places = (builder.inttoptr(address, POINTER) for address in (target, source))
    cgutils.raw_memmove(builder, *places, count, 1)


def _fence(builder: Any) -> None:
    builder.fence("acquire")


_simple(intrinsics.copy_bytes, types.void, [INT, INT, INT], _copy_bytes)
_simple(intrinsics.fence, types.void, [], _fence)


REAL, DOUBLE = types.float64, ir.DoubleType()
_simple(intrinsics.bits_of, INT, [REAL], lambda builder, number: builder.bitcast(number, I64))
_simple(intrinsics.float_of, REAL, [INT], lambda builder, bits: builder.bitcast(bits, DOUBLE))


def _from_c_library(name: str) -> Instruction:
    def call(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(DOUBLE, [DOUBLE] * len(operands))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)

    return call


for _operation in libm.FUNCTIONS:
    _operands = [REAL] * (2 if _operation is libm.pow else 1)
    _simple(_operation, REAL, _operands, _from_c_library(_operation.__name__))


def _named(kind: Any) -> type:
    """The element type that a name stands for."""
    if isinstance(kind, StructClass):
        return kind.struct
    return float if getattr(kind, "typing_key", int) is float else int


@define(intrinsics.address_of, StructType)
def _address_of_struct(kind: Any) -> Any:
    return INT(kind), _emitter(lambda builder, record: builder.ptrtoint(record, I64))


@define(intrinsics.address_of, SequenceType)
def _address_of_array(kind: Any) -> Any:
    return INT(kind), _emitter(lambda b, array: b.ptrtoint(unpack(b, kind, array)[0], I64))


@define(intrinsics.struct_at, StructClass, types.Integer)
def _struct_at(kind: Any, address: Any) -> Any:
    signature = signature_of(StructType(kind.struct), kind, INT)
    return signature, _emitter(lambda builder, _, address: builder.inttoptr(address, POINTER))


@define(intrinsics.array_at, types.Type, types.Integer, types.Integer)
def _array_at(kind: Any, address: Any, length: Any) -> Any:
    signature = signature_of(ArrayType(_named(kind)), kind, INT, INT)
    return signature, _emitter(lambda b, _, at, length: pack(b, b.inttoptr(at, POINTER), length))


@define(intrinsics.references_at, StructClass, types.Integer, types.Integer)
def _references_at(kind: Any, address: Any, length: Any) -> Any:
    signature = signature_of(ArrayType(Ref[kind.struct]), kind, INT, INT)  # type: ignore[misc]
    return signature, _array_at(kind, address, length)[1]


@define(intrinsics.size_of, types.Type)
def _size_of(kind: Any) -> Any:
    return INT(kind), _emitter(lambda *_: I64(element_codec(_named(kind)).size))


@define(intrinsics.element_size, SequenceType)
def _element_size(kind: Any) -> Any:
    return INT(kind), _emitter(lambda *_: I64(kind.stride))


class Walk(types.IterableType):
    """The four arguments of `intrinsics.walk`."""

    def __init__(self, step: FunctionType) -> None:
        self.step = step
        super().__init__(f"walk({step})")

    @property
    def iterator_type(self) -> WalkIterator:
        return WalkIterator(self.step)


class WalkIterator(types.SimpleIteratorType):
    """The same, but with the place of the latest value for the start."""

    def __init__(self, step: FunctionType) -> None:
        self.step = step
        super().__init__(f"iter(walk({step}))", INT)


def _walk_parts(last: ir.Type) -> Any:
    return lambda manager, kind: ir.LiteralStructType(
        [manager.lookup(kind.step).get_value_type(), POINTER, I64, last]
    )


represent(Walk, _walk_parts(I64))
represent(WalkIterator, _walk_parts(I64.as_pointer()))


@define(intrinsics.walk, FunctionType, StructType, types.Integer, types.Integer)
def _walk(step: FunctionType, state: Any, key: Any, start: Any) -> Any:
    return signature_of(Walk(step), step, state, INT, INT), _emitter(pack)


@lower_builtin("getiter", Walk)
def _start_walk(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    step, state, key, start = cgutils.unpack_tuple(builder, arguments[0])
    return pack(builder, step, state, key, cgutils.alloca_once_value(builder, start))


@lower_builtin("iternext", WalkIterator)
@iternext_impl(RefType.UNTRACKED)
def _step(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    step, state, key, latest = cgutils.unpack_tuple(builder, arguments[0])
    value = builder.call(step, [state, key, builder.load(latest)])
    builder.store(value, latest)
    result.yield_(value)
    result.set_valid(builder.icmp_signed("!=", value, I64(intrinsics.END)))
