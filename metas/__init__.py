"""metas, a MiniZinc backend solver. The names here are its Python API; subpackages are internal."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from metas.annotations.plugins import Combinator, Node, Statistic, Status, Variable

__version__ = "0.1.0"
__all__ = ["Combinator", "Node", "Statistic", "Status", "Variable"]


def __getattr__(name: str) -> object:
    """Lazily, because every run of the solver imports this module."""
    if name not in __all__:
        raise AttributeError(f"module 'metas' has no attribute {name!r}")
    return getattr(import_module("metas.annotations.plugins"), name)
