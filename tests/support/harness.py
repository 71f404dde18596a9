"""Posts an instance of a constraint, and compares its propagation with its solutions."""

import pytest

from metas.fzn_backend.reports.output import SolutionFormat
from metas.solvers.errors import ModelError
from metas.solvers.fd.call import translated
from metas.solvers.fd.posting import Posting, post_model
from metas.solvers.fd.registry import BUILTINS
from metas.solvers.store.domains import contains, is_fixed, lb, values
from metas.solvers.store.narrowing import fix, keep_values, remove, set_lb, set_ub
from metas.solvers.store.propagation import propagate
from metas.solvers.store.propagator import schedule
from metas.solvers.store.sealing import seal
from metas.solvers.store.state import GIVEN, restore, save
from metas.solvers.views import view_of
from support.instances import Drawer, Instance, draw_arguments
from support.running import EFFORT, read

STRENGTHS = ["", "", ":: domain", ":: bounds", ":: value_propagation"]


class Subject:
    """An instance, posted, and narrowed to the values that its unknowns were drawn with."""

    def __init__(self, instance, favours_learning=False, text=None):
        self.text = text or instance.text()
        self.flatzinc = flatzinc = read(self.text)
        self.call = call = post_model(flatzinc.heap, flatzinc.model, Posting(favours_learning))
        self.store = store = call.store
        seal(store)
        self.xs = [
            translated(call, x) for x in SolutionFormat(flatzinc.model, flatzinc.outputs).views
        ]
        drawn = [
            allowed
            for unknown in instance.unknowns
            for allowed in (
                [(0, 1)] * len(unknown.values) if unknown.kind == "set" else [unknown.values]
            )
        ]
        for x, allowed in zip(self.xs, drawn, strict=True):
            if not store.failed:
                keep_values(store, x, flatzinc.heap.ints(allowed), GIVEN)

    def explore(self, rng, rows, supports=None):
        """Check this node, then split it at random. `rows` are the solutions below it."""
        store = self.store
        if not propagate(store):
            assert not rows, f"lost {rows[0]} of\n{self.text}"
            return
        for place, x in enumerate(self.xs):
            needed = {row[place] for row in rows}
            assert all(contains(store, x, value) for value in needed), (
                f"pruned {place}:\n{self.text}"
            )
            if supports:
                assert supports(store, x) <= needed, f"too weak on {place}:\n{self.text}"
        if rng.random() < 0.2:
            self._check_fixpoint()
        places = [place for place, x in enumerate(self.xs) if not is_fixed(store, x)]
        if not places:
            assert self._count_completions() == len(rows), (
                f"{[lb(store, x) for x in self.xs]} in\n{self.text}"
            )
            return
        mark, first, second = save(store), rng.choice(places), rng.choice(places)
        splits = [
            self._split(rng, place) for place in {first, second}
        ]  # events come in batches too
        for sides in (
            [(a,) for a in (0, 1)] if len(splits) == 1 else [(0, 0), (0, 1), (1, 0), (1, 1)]
        ):
            below = rows
            for side, split in zip(sides, splits, strict=True):
                below = split(side, below)
            self.explore(rng, below, supports)
            restore(store, mark)

    def _split(self, rng, place):
        store, x = self.store, self.xs[place]
        is_bound = rng.random() < 0.5
        value = rng.choice([*values(store, x)][: -1 if is_bound else None])

        def take(side, rows):
            if is_bound:
                (set_ub, set_lb)[side](store, x, value + side, GIVEN)
                return [row for row in rows if (row[place] > value) == side]
            (remove, fix)[side](store, x, value, GIVEN)
            return [row for row in rows if (row[place] == value) == side]

        return take

    def _domains(self):
        return [[*values(self.store, x)] for x in self.xs]

    def _check_fixpoint(self):
        """No event was missed, and no claim of idempotence was false."""
        before = self._domains()
        for propagator in self.store.propagators[1:]:
            schedule(self.store, propagator)
        assert propagate(self.store), self.text
        assert self._domains() == before, self.text

    def _count_completions(self):
        """Over the variables that posting added, which the others must determine."""
        store = self.store
        if not propagate(store):
            return 0
        x = next(
            (x for x in map(view_of, range(len(store.domains))) if not is_fixed(store, x)), None
        )
        if x is None:
            return 1
        mark, count = save(store), 0
        for value in [*values(store, x)]:
            fix(store, x, value, GIVEN)
            count += self._count_completions()
            restore(store, mark)
        return count


def check(instance, rng, supports=None):
    try:
        subject = Subject(instance, favours_learning=rng.random() < 0.5)
    except ModelError as error:
        assert "too large" in str(error), instance.text()
        return
    subject.explore(rng, instance.solutions(), supports)


def each_builtin(names=None):
    chosen = [builtin for builtin in BUILTINS.values() if names is None or builtin.name in names]
    return pytest.mark.parametrize("builtin", chosen, ids=lambda b: f"{b.name}/{len(b.parameters)}")


def rounds(builtin, mode="compiled"):
    return (
        EFFORT * (4 if builtin.name.startswith("metas_") else 1) * (40 if mode == "compiled" else 8)
    )


def through_views(rng, instance):
    lines = instance.text().splitlines()
    for unknown in instance.unknowns:
        if unknown.kind == "int":
            name, listed = unknown.name, ",".join(map(str, unknown.values))
            lines.insert(0, f"var -50..50: {name}_; var -50..50: {name}__;")
            lines.insert(-1, f"constraint set_in({name}, {{{listed}}});")
            lines.insert(-1, f"constraint int_eq({name}_, {name}__);")  # so that theirs is the root
            sign, offset = rng.choice([1, -1]), rng.randint(-9, 9)
            lines.insert(-1, f"constraint int_lin_eq([1,{sign}], [{name},{name}_], {offset});")
    return "\n".join(lines)


def draw_model(rng, most=2):
    """A few constraints over shared unknowns, globals more often than not."""
    builtins = list(BUILTINS.values())
    weights = [1 + 5 * builtin.name.startswith("metas_") for builtin in builtins]
    while True:
        drawer, chosen = Drawer(rng), rng.choices(builtins, weights, k=rng.randint(1, most))
        constraints = [(b.name, draw_arguments(drawer, b), rng.choice(STRENGTHS)) for b in chosen]
        instance = Instance(drawer.unknowns, constraints)
        if instance.assignments() <= 600:
            return instance
