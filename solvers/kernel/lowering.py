"""Teaches numba the structs, arrays and function references of `language`.

Each load and store is tagged with its field, so that LLVM knows that writing a bound cannot move
the array that holds it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, get_args, get_origin

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_constant
from numba.core.typeconv import Conversion
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.core.typing.templates import signature as signature_of
from numba.extending import (
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_jitable,
    register_model,
    typeof_impl,
)

from metas.solvers.kernel import language
from metas.solvers.kernel.language import WORD, Array, Byte, KernelFunction, Struct, Vector, Wide

I8, I64, I192 = ir.IntType(8), ir.IntType(64), ir.IntType(192)
POINTER = I8.as_pointer()
VECTOR_FIELDS = {"address": 0, "length": WORD, "capacity": 2 * WORD}


class WideType(types.Type):
    def __init__(self) -> None:
        super().__init__("Wide")


class StructType(types.Type):
    def __init__(self, struct: type[Struct]) -> None:
        self.struct = struct
        super().__init__(f"{struct.__module__}.{struct.__name__}")

    def can_convert_to(self, context: Any, other: Any) -> Any:
        is_base = isinstance(other, StructType) and issubclass(self.struct, other.struct)
        return Conversion.safe if is_base else None


class StructClass(types.Opaque):
    """The type of a struct's name."""

    def __init__(self, struct: type[Struct]) -> None:
        self.struct = struct
        super().__init__(f"class {struct.__module__}.{struct.__name__}")


class SequenceType(types.IterableType):
    def __init__(self, element: Any) -> None:
        self.element = element
        self.in_place = language.is_struct(element)
        self.dtype = numba_type(element)
        self.stride = language.element_codec(element).size
        super().__init__(f"{type(self).__name__}[{element}]")

    @property
    def iterator_type(self) -> ArrayIterator:
        return ArrayIterator(self)


class ArrayType(SequenceType):
    """A pointer and a length, passed by value."""


class VectorType(SequenceType):
    """A pointer to the fields in `VECTOR_FIELDS`."""

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == ArrayType(self.element) else None


class ArrayIterator(types.SimpleIteratorType):
    def __init__(self, sequence: SequenceType) -> None:
        self.sequence = sequence
        super().__init__(f"iter({sequence})", sequence.dtype)


class FunctionType(types.ExternalFunctionPointer):
    """A pointer to a function with the C calling convention."""

    def __init__(self, signature: Any) -> None:
        super().__init__(signature, get_pointer=None)

    def can_convert_to(self, context: Any, other: Any) -> Any:
        """A field that takes a base struct can hold a function that takes a derived one."""
        if not isinstance(other, FunctionType) or len(self.sig.args) != len(other.sig.args):
            return None
        fits = self.sig.return_type == other.sig.return_type and all(
            own == given or (isinstance(own, StructType) and own.can_convert_to(context, given))
            for own, given in zip(self.sig.args, other.sig.args, strict=True)
        )
        return Conversion.safe if fits else None


WIDE = WideType()
SCALARS = {
    int: types.int64,
    Byte: types.int64,
    bool: types.boolean,
    float: types.float64,
    Wide: WIDE,
    Any: StructType(Struct),  # in a field's signature: whichever struct the callee expects
    None: types.void,
    type(None): types.void,
}


@cache
def numba_type(hint: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in SCALARS:
        return SCALARS[hint]
    if language.is_struct(hint):
        return StructType(hint)
    if language.is_record(hint):
        return types.NamedUniTuple(types.int64, len(hint._fields), hint)
    if language.is_callable(hint):
        return FunctionType(numba_type(arguments[1])(*map(numba_type, arguments[0])))
    if origin is Annotated:
        return numba_type(arguments[0])
    if origin is tuple:
        return types.Tuple([numba_type(part) for part in arguments])
    return {Array: ArrayType, Vector: VectorType}[origin](arguments[0])


def llvm_function_type(manager: Any, signature: Any) -> ir.FunctionType:
    result, *arguments = (
        manager.lookup(part).get_value_type() for part in (signature.return_type, *signature.args)
    )
    return ir.FunctionType(result, arguments)


def represent(numba_class: type, llvm_type: Callable[[Any, Any], ir.Type]) -> None:
    @register_model(numba_class)
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, llvm_type(manager, kind))


represent(WideType, lambda *_: I192)
represent(StructType, lambda *_: POINTER)
represent(StructClass, lambda *_: POINTER)
represent(VectorType, lambda *_: POINTER)
represent(ArrayType, lambda *_: ir.LiteralStructType([POINTER, I64]))
represent(ArrayIterator, lambda *_: ir.LiteralStructType([POINTER, I64, I64.as_pointer()]))
represent(FunctionType, lambda manager, kind: llvm_function_type(manager, kind.sig).as_pointer())


def pack(builder: Any, *parts: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, parts)


def _tagged(builder: Any, access: Any, tag: str) -> Any:
    module = builder.module
    kind = module.add_metadata([tag, module.add_metadata(["metas"]), I64(0)])
    is_byte = I8 in (access.type, access.operands[0].type)
    access.align = 1 if is_byte else WORD
    access.set_metadata("tbaa", module.add_metadata([kind, kind, I64(0)]))
    return access


def _load_raw(builder: Any, place: Any, llvm_type: ir.Type, tag: str) -> Any:
    return _tagged(builder, builder.load(builder.bitcast(place, llvm_type.as_pointer())), tag)


def _store_raw(builder: Any, place: Any, value: Any, tag: str) -> None:
    _tagged(builder, builder.store(value, builder.bitcast(place, value.type.as_pointer())), tag)


def _offset(builder: Any, place: Any, size: Any) -> Any:
    return builder.gep(place, [I64(size) if isinstance(size, int) else size], inbounds=True)


def _load(context: Any, builder: Any, place: Any, kind: Any, tag: str) -> Any:
    if isinstance(kind, VectorType):
        return place
    if isinstance(kind, ArrayType):
        length = _load_raw(builder, _offset(builder, place, WORD), I64, tag)
        return pack(builder, _load_raw(builder, place, POINTER, tag), length)
    if kind == types.boolean:
        return builder.icmp_signed("!=", _load_raw(builder, place, I8, tag), I8(0))
    return _load_raw(builder, place, context.get_value_type(kind), tag)


def _store(builder: Any, place: Any, kind: Any, value: Any, tag: str) -> None:
    if isinstance(kind, ArrayType):
        _store_raw(builder, _offset(builder, place, WORD), builder.extract_value(value, 1), tag)
        value = builder.extract_value(value, 0)
    _store_raw(builder, place, builder.zext(value, I8) if kind == types.boolean else value, tag)


def _field(kind: Any, name: str) -> tuple[int, Any, str] | None:
    """The offset, type and alias tag of a field."""
    if isinstance(kind, VectorType):
        known = name in VECTOR_FIELDS
        return (VECTOR_FIELDS[name], types.int64, f"{kind}.{name}") if known else None
    field = language.layout(kind.struct).get(name)
    return field and (field.offset, numba_type(field.hint), f"{field.owner.__name__}.{name}")


def _give_fields(record: type) -> None:
    @infer_getattr
    class Fields(AttributeTemplate):
        key = record

        def generic_resolve(self, kind: Any, name: str) -> Any:
            field = _field(kind, name)
            return field and field[1]

    @lower_getattr_generic(record)
    def get(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
        offset, field_type, tag = _field(kind, name)  # type: ignore[misc]
        return _load(context, builder, _offset(builder, value, offset), field_type, tag)

    @lower_setattr_generic(record)
    def put(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
        offset, field_type, tag = _field(signature.args[0], name)  # type: ignore[misc]
        value = context.cast(builder, arguments[1], signature.args[1], field_type)
        _store(builder, _offset(builder, arguments[0], offset), field_type, value, tag)


_give_fields(StructType)
_give_fields(VectorType)


def unpack(builder: Any, kind: SequenceType, value: Any) -> tuple[Any, Any]:
    """The data pointer and the length of an array or a vector."""
    if isinstance(kind, ArrayType):
        return builder.extract_value(value, 0), builder.extract_value(value, 1)
    length = _load_raw(builder, _offset(builder, value, WORD), I64, f"{kind}.length")
    return _load_raw(builder, value, POINTER, f"{kind}.address"), length


def _place(builder: Any, kind: SequenceType, data: Any, index: Any) -> Any:
    elements = builder.bitcast(data, ir.ArrayType(I8, kind.stride).as_pointer())
    return builder.bitcast(builder.gep(elements, [index], inbounds=True), POINTER)


def _element(context: Any, builder: Any, kind: SequenceType, data: Any, index: Any) -> Any:
    place = _place(builder, kind, data, index)
    if kind.in_place:
        return place
    if kind.element is Byte:
        return builder.zext(_load_raw(builder, place, I8, "byte"), I64)
    return _load(context, builder, place, kind.dtype, f"element {kind.element}")


Emitter = Callable[[Any, Any, Any, Any], Any]  # (context, builder, signature, arguments)


def define(operation: Any, *operands: Any) -> Callable[[Callable[..., Any]], Any]:
    """Declare `operation` on the given classes of types, to be emitted in place.

    The decorated function takes the operands' types and gives a signature and an `Emitter`.
    This is many times quicker to compile than `numba.extending.overload`.
    """

    def register(rule: Callable[..., Any]) -> Callable[..., Any]:
        @infer_global(operation)
        class Template(AbstractTemplate):
            def generic(self, given: Any, keywords: Any) -> Any:
                matches = len(given) == len(operands) and all(map(isinstance, given, operands))
                return rule(*given)[0] if matches else None

        @lower_builtin(operation, *operands)
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return rule(*signature.args)[1](context, builder, signature, arguments)

        return rule

    return register


@define(operator.getitem, SequenceType, types.Integer)
def _get_item(kind: SequenceType, index: Any) -> tuple[Any, Emitter]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, _ = unpack(builder, kind, arguments[0])
        return _element(context, builder, kind, data, arguments[1])

    return signature_of(kind.dtype, kind, types.int64), emit


@define(operator.getitem, SequenceType, types.SliceType)
def _get_slice(kind: SequenceType, index: Any) -> tuple[Any, Emitter]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, length = unpack(builder, kind, arguments[0])
        span = context.make_helper(builder, index, arguments[1])
        stop = builder.select(builder.icmp_signed("<", span.stop, length), span.stop, length)
        return pack(builder, _place(builder, kind, data, span.start), builder.sub(stop, span.start))

    return signature_of(ArrayType(kind.element), kind, types.slice2_type), emit


@define(operator.setitem, SequenceType, types.Integer, types.Type)
def _set_item(kind: SequenceType, index: Any, value: Any) -> tuple[Any, Emitter]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = _place(builder, kind, unpack(builder, kind, arguments[0])[0], arguments[1])
        _store(builder, place, kind.dtype, arguments[2], f"element {kind.element}")

    return signature_of(types.void, kind, types.int64, kind.dtype), emit


@define(len, SequenceType)
def _length(kind: SequenceType) -> tuple[Any, Emitter]:
    return types.int64(kind), lambda _, builder, __, values: unpack(builder, kind, values[0])[1]


def _compare_references(operation: Any, test: str, *operands: type) -> None:
    """Compare two references, or one with null."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = [builder.ptrtoint(argument, I64) for argument in arguments]
        return builder.icmp_signed(test, *[*words, I64(0)][:2])

    define(operation, *operands)(lambda *kinds: (types.boolean(*kinds), emit))


_compare_references(operator.eq, "==", StructType, StructType)
_compare_references(operator.ne, "!=", StructType, StructType)
for _reference in (StructType, FunctionType):
    _compare_references(bool, "!=", _reference)
    _compare_references(operator.not_, "==", _reference)


@lower_builtin("getiter", SequenceType)
def _iterate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = cgutils.alloca_once_value(builder, I64(0))
    return pack(builder, *unpack(builder, signature.args[0], arguments[0]), index)


@lower_builtin("iternext", ArrayIterator)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    data, length, counter = (builder.extract_value(arguments[0], part) for part in range(3))
    index = builder.load(counter)
    more = builder.icmp_signed("<", index, length)
    result.set_valid(more)
    with builder.if_then(more):
        result.yield_(_element(context, builder, signature.args[0].sequence, data, index))
        builder.store(builder.add(index, I64(1), flags=["nsw"]), counter)


@lower_cast(StructType, StructType)
@lower_cast(FunctionType, FunctionType)
def _same_pointer(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return value


@lower_cast(VectorType, ArrayType)
def _vector_as_array(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return pack(builder, *unpack(builder, source, value))


@lower_constant(StructClass)
def _struct_name(context: Any, builder: Any, kind: Any, struct: Any) -> Any:
    return POINTER(None)


@lower_constant(FunctionType)
def _function_name(context: Any, builder: Any, kind: FunctionType, function: Any) -> Any:
    """Calls stay references by name, so that numba compiles each function once and alone."""
    symbol = getattr(function, "symbol", None) or language.symbol_of(function)
    llvm.add_symbol(symbol, 1)  # numba links what it compiles, though we never run that copy
    llvm_type = llvm_function_type(context.data_model_manager, kind.sig)
    return cgutils.get_or_insert_function(builder.module, llvm_type, symbol)


@typeof_impl.register(KernelFunction)
def _type_of_function(function: KernelFunction, context: Any) -> Any:
    return numba_type(function.hint)


def introduce(definitions: type[language.Definitions]) -> None:
    """Make known the structs and functions of all the modules that have been imported."""
    structs = Struct.__subclasses__()
    for struct in structs:
        structs += struct.__subclasses__()
        infer_global(struct, StructClass(struct))
    for body in definitions.inlined:
        infer_global(body, numba_type(language.signature_of(body)))
    for body in definitions.generics:
        register_jitable(error_model="numpy", _nrt=False)(body)
