"""Faults that are reported to the user as one message, with no traceback."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager


class MetasError(Exception):
    """Something the user can mend."""


class ModelError(MetasError):
    """The model cannot be solved as it stands."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position  # byte offset in the model's text

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (str(self), self.position)


class PluginError(MetasError):
    """A plug-in has raised, or has broken its protocol."""


class SetupError(MetasError):
    """Something that metas needs is missing from this machine."""


@contextmanager
def blamed_on(who: str) -> Iterator[None]:
    """Report what a user's code raises, with its name and line."""
    try:
        yield
    except MetasError:
        raise
    except (Exception, SystemExit) as error:
        frame, place, call = error.__traceback__, "", ""
        while frame:
            module = frame.tb_frame.f_globals.get("__name__", "")
            if not module.startswith(("metas.", "contextlib")):
                place, call = f" at {frame.tb_frame.f_code.co_filename}:{frame.tb_lineno}", ""
            elif place and not call:  # its own call of the API has gone wrong
                call = f", in its call of {frame.tb_frame.f_code.co_qualname}"
            frame = frame.tb_next
        raise PluginError(f"{who} raised {type(error).__name__}{place}{call}: {error}") from None


def check_arguments(who: str, callee: Callable[..., object], arguments: Sequence[object]) -> None:
    """Refuse a model's call of a plug-in with the wrong number of arguments."""
    import inspect  # it is slow to import, and only plug-ins need it

    signature = inspect.signature(callee)
    try:
        signature.bind(*arguments)
    except TypeError:
        raise PluginError(
            f"{who} takes the arguments ({', '.join(signature.parameters)}), "
            f"but the model calls it with {len(arguments)}, not counting sub-searches"
        ) from None
