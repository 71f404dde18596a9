"""Faults that are reported to the user as one message, with no traceback."""

from collections.abc import Iterator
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
        frame, place = error.__traceback__, ""
        while frame:
            module = frame.tb_frame.f_globals.get("__name__", "")
            if not module.startswith(("metas.", "contextlib")):
                place = f" at {frame.tb_frame.f_code.co_filename}:{frame.tb_lineno}"
            frame = frame.tb_next
        raise PluginError(f"{who} raised {type(error).__name__}{place}: {error}") from None
