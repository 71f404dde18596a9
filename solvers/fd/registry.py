"""The constraints that the solver knows: FlatZinc names, their parameters, and how each posts."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from metas.solvers.fd.call import Call
from metas.solvers.kernel.memory import to_text
from metas.solvers.model import ARRAY, BOOL, FLOAT, INT, SET, VARIABLE, Model
from metas.solvers.store.state import Store

Poster = Callable[[Store, Call], None]

# The type of a parameter holds every flag that an argument may have.
PAR_INT, PAR_BOOL, PAR_SET = INT | BOOL, BOOL, SET
VAR_INT, VAR_BOOL, VAR_SET = (fixed | VARIABLE for fixed in (PAR_INT, PAR_BOOL, PAR_SET))
PAR_INTS, PAR_BOOLS, PAR_SETS = (scalar | ARRAY for scalar in (PAR_INT, PAR_BOOL, PAR_SET))
VAR_INTS, VAR_BOOLS, VAR_SETS = (scalar | ARRAY for scalar in (VAR_INT, VAR_BOOL, VAR_SET))

# What the last argument of a constraint says about the relation on the others.
PLAIN, REIFIED, HALF_REIFIED = range(3)


class Builtin(NamedTuple):
    name: str
    parameters: tuple[int, ...]
    post: Poster
    form: int


BUILTINS: dict[tuple[str, int], Builtin] = {}


def predicate_keys(model: Model) -> list[tuple[str, int]]:
    """The name and arity of each of its predicates, as `BUILTINS` has them."""
    return [(to_text(predicate.name), predicate.arity) for predicate in model.predicates]


def _register(name: str, parameters: tuple[int, ...], post: Poster, form: int) -> None:
    assert (name, len(parameters)) not in BUILTINS, name
    BUILTINS[name, len(parameters)] = Builtin(name, parameters, post, form)


def constraint(name: str, *parameters: int) -> Callable[[Poster], Poster]:
    def register(post: Poster) -> Poster:
        _register(name, parameters, post, PLAIN)
        return post

    return register


def reifiable(name: str, *parameters: int) -> Callable[[Poster], Poster]:
    """Also `name_reif` and `name_imp`: the poster obeys `call.holds` and `call.fails`."""

    def register(post: Poster) -> Poster:
        _register(name, parameters, post, PLAIN)
        _register(f"{name}_reif", (*parameters, VAR_BOOL), post, REIFIED)
        _register(f"{name}_imp", (*parameters, VAR_BOOL), post, HALF_REIFIED)
        return post

    return register


def connective(name: str, *parameters: int) -> Callable[[Poster], Poster]:
    """Like `reifiable`, for builtins such as `bool_and` whose reified form has the bare name."""

    def register(post: Poster) -> Poster:
        _register(name, (*parameters, VAR_BOOL), post, REIFIED)
        return reifiable(name, *parameters)(post)

    return register


def describe(flags: int) -> str:
    """A type in FlatZinc's words."""
    base = (
        "int" if flags & (INT | SET) and not flags & FLOAT else "bool" if flags & BOOL else "float"
    )
    base = "set of " * bool(flags & SET) + base
    return "array of " * bool(flags & ARRAY) + "var " * bool(flags & VARIABLE) + base
