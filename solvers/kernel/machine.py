"""Calls compiled kernel code, and is called back by it, without importing numba."""

from __future__ import annotations

import ctypes
import threading
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn, get_args, get_origin

from metas.solvers.kernel.language import Array, KernelFunction, is_record, is_struct


class Machine:
    """The runtime that runs machine code, with the GIL released."""

    def __init__(self, find_symbol: Callable[[str], int]) -> None:
        self._find_symbol = find_symbol
        self._callers: dict[KernelFunction, Callable[..., Any]] = {}
        self._callbacks: weakref.WeakKeyDictionary[Callable[..., Any], Any] = (
            weakref.WeakKeyDictionary()
        )

    def call(self, function: KernelFunction, arguments: tuple[Any, ...]) -> Any:
        if function not in self._callers:
            address = self.address_of(function, function.hint)
            self._callers[function] = self.function_at(address, function.hint)
        return self._callers[function](*arguments)

    def address_of(self, function: Callable[..., Any], hint: Any) -> int:
        if isinstance(function, KernelFunction):
            address = self._find_symbol(function.symbol)
            if not address:
                raise LookupError(f"{function.symbol} is not in the compiled kernel")
            return address
        if function not in self._callbacks:
            self._callbacks.setdefault(function, _prototype(hint)(_callback(function, hint)))
        return ctypes.cast(self._callbacks[function], ctypes.c_void_p).value or 0

    def function_at(self, address: int, hint: Any) -> Callable[..., Any]:
        return _caller(address, hint)


@cache
def _caller(address: int, hint: Any) -> Callable[..., Any]:
    native, (parameters, result) = _prototype(hint)(address), get_args(hint)
    if any(is_record(each) or get_origin(each) is Array for each in parameters):
        return lambda *arguments: _from_word(result, native(*_to_words(arguments)))
    if result is int:
        return native
    return lambda *arguments: _from_word(result, native(*arguments))


def _report_and_stall(error: BaseException) -> NoReturn:
    report = getattr(threading.current_thread(), "on_stall", None)
    if report:
        report(error)
    else:
        threading.excepthook(
            threading.ExceptHookArgs((type(error), error, error.__traceback__, None))
        )
    threading.Event().wait()
    raise error


def _callback(function: Callable[..., Any], hint: Any) -> Callable[..., Any]:
    """Machine code cannot unwind, so an exception stalls the thread. It goes to the thread's
    `on_stall`, if it has one, and else to `threading.excepthook`."""
    parameters, function = get_args(hint)[0], weakref.proxy(function)  # its owner keeps it

    def from_kernel(*words: int) -> Any:
        try:
            result = function(*map(_from_word, parameters, words))
            return 0 if result is None else result
        except BaseException as error:
            _report_and_stall(error)

    return from_kernel


@cache
def _prototype(hint: Any) -> Any:
    parameters, result = get_args(hint)
    words = [_c_type(parameter) for parameter in parameters for _ in range(_words_in(parameter))]
    return ctypes.CFUNCTYPE(_c_type(result), *words)


def _words_in(hint: Any) -> int:
    return len(hint._fields) if is_record(hint) else 2 if get_origin(hint) is Array else 1


def _c_type(hint: Any) -> Any:
    return ctypes.c_double if hint is float else ctypes.c_int64


def _to_words(arguments: tuple[Any, ...]) -> list[Any]:
    words: list[Any] = []
    for argument in arguments:
        if isinstance(argument, Array):
            words += argument.address, argument.length
        elif isinstance(argument, tuple):
            words += argument
        else:
            words.append(argument)
    return words


def _from_word(hint: Any, word: Any) -> Any:
    if hint is bool:
        return bool(word & 1)  # the other bits are undefined
    if hint in (int, float):
        return word
    return hint(word) if is_struct(hint) else None
