"""Faults that are reported to the user as one message, with no traceback."""


class MetasError(Exception):
    """Something the user can mend."""


class ModelError(MetasError):
    """The model cannot be solved as it stands."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position  # byte offset in the model's text
