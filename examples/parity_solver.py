"""A third-party solver: systems of parity equations, by Gaussian elimination over GF(2).

It joins with `--plugin examples/parity_solver.py`, or once installed by the entry point

    [project.entry-points."metas.solvers"]
    parity = "parity_solver:ParitySolver"
"""

from collections.abc import Iterator, Sequence

from metas import Bounds, Constraint, Solver, Told, Unknown

ONE = "1"  # an equation is a set of unknowns, and perhaps ONE, whose sum is even
Equations = dict[Unknown, frozenset[object]]  # each by an unknown that only it has


class ParitySolver(Solver):
    name = "parity"

    def __init__(self) -> None:
        self.equations: Equations = {}

    def accept(self, constraint: Constraint) -> bool:
        return constraint.name == "array_bool_xor"

    def tell(self, constraint: Constraint) -> Told:
        if isinstance(constraint, Bounds):
            sums = [[x, low] for x, (low, high) in constraint.items() if low == high]
        else:
            sums = [[*constraint.arguments[0], 1]]
        answers = {self.add(terms) for terms in sums}
        return next((a for a in (Told.FAILED, Told.SUCCESSFUL) if a in answers), Told.REDUNDANT)

    def add(self, terms: list[object]) -> Told:
        equation: frozenset[object] = frozenset()
        for term in terms:
            if term:
                own = frozenset([term if isinstance(term, Unknown) else ONE])
                equation ^= own ^ self.equations.get(term, frozenset())
        pivot = min(equation - {ONE}, key=repr, default=None)
        if pivot is None:
            return Told.FAILED if equation else Told.REDUNDANT
        reduced = {x: e ^ equation if pivot in e else e for x, e in self.equations.items()}
        self.equations = {**reduced, pivot: equation}
        return Told.SUCCESSFUL

    def project(self, unknowns: Sequence[Unknown], strong: bool) -> Iterator[Bounds]:
        known = {x: int(ONE in e) for x, e in self.equations.items() if e <= {x, ONE}}
        yield Bounds.of({x: (value, value) for x, value in known.items()})

    def save(self) -> Equations:
        return self.equations

    def restore(self, saved: Equations) -> None:
        self.equations = saved
