"""metas, a MiniZinc backend solver. The names here are its Python API; subpackages are internal."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from metas.annotations.plugins.combinators import Combinator, Node, Statistic, Status, Variable
    from metas.fzn_backend.conflicts.explanation import Explanation
    from metas.fzn_backend.verdict import Verdict
    from metas.loading import Model, load, load_flatzinc
    from metas.meta.plugins.strategies import Configuration, Eager, Heuristic, Lazy, Strategy
    from metas.problem import Problem
    from metas.runs import Options, Run, solve, solve_flatzinc
    from metas.solutions import Solution
    from metas.solvers.errors import MetasError, ModelError, PluginError, SetupError
    from metas.solvers.functions.solver import function
    from metas.solvers.protocol import Bounds, Constraint, Disjunction, Solver, Told, Unknown

__version__ = "0.1.0"
__all__ = [
    "Bounds", "Combinator", "Configuration", "Constraint", "Disjunction", "Eager", "Explanation",
    "Heuristic", "Lazy", "MetasError", "Model", "ModelError", "Node", "Options", "PluginError",
    "Problem", "Run", "SetupError", "Solution", "Solver", "Statistic", "Status", "Strategy", "Told",
    "Unknown", "Variable", "Verdict", "function", "load", "load_flatzinc", "solve",
    "solve_flatzinc",
]  # fmt: skip

_HOMES = (  # where the names are defined; those that a plug-in needs come first
    "solvers.errors",
    "solvers.protocol",
    "solvers.functions.solver",
    "meta.plugins.strategies",
    "annotations.plugins.combinators",
    "fzn_backend.verdict",
    "fzn_backend.conflicts.explanation",
    "solutions",
    "runs",
    "loading",
    "problem",
)


def __getattr__(name: str) -> object:
    """Lazily, because every run of the solver imports this module."""
    homes = (vars(import_module(f"metas.{home}")) for home in _HOMES if name in __all__)
    for names in homes:
        if name in names:
            return names[name]
    raise AttributeError(f"module 'metas' has no attribute {name!r}")


def __dir__() -> list[str]:
    """For completion and `help`, which cannot see the names that are not loaded yet."""
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
