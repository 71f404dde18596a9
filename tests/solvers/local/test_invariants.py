"""The network of invariants, against enumeration of what each constraint means."""

import itertools
import random

from metas.solvers.errors import ModelError
from metas.solvers.fd.registry import BUILTINS
from metas.solvers.kernel.memory import copy_of, new
from metas.solvers.local import invariants  # noqa: F401
from metas.solvers.local.annealing import anneal, new_annealer
from metas.solvers.local.moves import go_to
from metas.solvers.local.network import Network, assign, commit, undo, update, value_of
from metas.solvers.local.reading import READERS, Reader, readings_for
from metas.solvers.local.wiring import build_network
from metas.solvers.store.domains import contains, values
from metas.solvers.store.propagation import propagate
from metas.solvers.views import ZERO, variable_of, view_of
from support.harness import Subject, each_builtin, rounds, through_views
from support.instances import Drawer, Instance, draw_arguments, draw_instance
from support.running import EFFORT

MEASURED = {
    name for name, _ in BUILTINS if name.removesuffix("_reif").removesuffix("_imp") in READERS
}


class Measured(Subject):
    def __init__(self, instance, text):
        super().__init__(instance, text=text)
        heap, model, call, store = self.flatzinc.heap, self.flatzinc.model, self.call, self.store
        reader = new(heap.memory, Reader)
        self.net = reader.net = net = new(heap.memory, Network)
        reader.call, reader.readings = call, readings_for(heap, model)
        net.store, net.memory = store, heap.memory
        net.bounds = copy_of(heap.memory, int, store.bounds[:])
        if not store.failed:
            build_network(reader)
        self.is_measured = not store.failed and not reader.refused

    def row(self):
        return tuple(value_of(self.net, x) for x in self.xs)

    def is_within_domains(self):
        return all(contains(self.store, x, value_of(self.net, x)) for x in self.xs)

    def feasible_rows(self, rng):
        """It visits each assignment of the undefined variables, with undone moves between them."""
        net = self.net
        free = {variable_of(x) for x in self.xs} | {*net.decisions}
        free = [view_of(v) for v in free if not net.vertices[v].definer]
        points = [*itertools.product(*([*values(self.store, x)] for x in free))]
        rng.shuffle(points)
        for point in points:
            for visited, end in ((rng.choice(points), undo), (point, commit)):
                for x, value in zip(free, visited, strict=True):
                    if value != value_of(net, x):
                        assign(net, x, value)
                update(net)
                end(net)
            if not len(net.violated) and self.is_within_domains():
                yield self.row()


def measured(instance, text=None):
    try:
        subject = Measured(instance, text)
    except ModelError as error:
        assert "too large" in str(error), instance.text()
        return None
    return subject if subject.is_measured else None


def draw_measured_model(rng):
    builtins = [builtin for builtin in BUILTINS.values() if builtin.name in MEASURED]
    while True:
        drawer, chosen = Drawer(rng), rng.choices(builtins, k=rng.randint(2, 3))
        instance = Instance(
            drawer.unknowns, [(b.name, draw_arguments(drawer, b), "") for b in chosen]
        )
        if instance.assignments() <= 300 and all(u.kind != "set" for u in instance.unknowns):
            return instance


@each_builtin(MEASURED)
def test_no_invariant_is_violated_just_at_the_solutions(builtin):
    rng, checked = random.Random(builtin.name), 0
    for _ in range(rounds(builtin, "checked")):
        instance = draw_instance(rng, builtin)
        while instance.assignments() > 300 or any(u.kind == "set" for u in instance.unknowns):
            instance = draw_instance(rng, builtin)
        text = through_views(rng, instance) if rng.random() < 0.3 else instance.text()
        if subject := measured(instance, text):
            assert {*subject.feasible_rows(rng)} == {*instance.solutions()}, text
            checked += 1
    assert checked


def test_definitions_that_depend_on_each_other_are_kept_up_to_date(mode):
    rng, checked = random.Random(mode), 0
    for _ in range(EFFORT * (150 if mode == "compiled" else 40)):
        instance = draw_measured_model(rng)
        if subject := measured(instance):
            assert {*subject.feasible_rows(rng)} == {*instance.solutions()}, instance.text()
            checked += 1
    assert checked > 10


def test_annealing_reaches_the_optimum_of_small_models(mode):
    rng, reached = random.Random(mode), []
    for _ in range(EFFORT * (400 if mode == "compiled" else 40)):
        instance = draw_measured_model(rng)
        subject, rows = measured(instance), instance.solutions()
        if not (subject and rows and subject.xs and propagate(subject.store)):
            continue
        net, objective = subject.net, subject.xs[0]
        is_in_network = len(net.vertices[variable_of(objective)].edges) > 0
        annealer = new_annealer(net, objective if is_in_network else ZERO)
        go_to(net, net.bounds[:0])
        anneal(annealer, 100, 20_000 if mode == "compiled" else 3_000)
        best = min(row[0] for row in rows) if is_in_network else 0
        reached.append(annealer.has_point and annealer.limit + 1 == best)
    assert sum(reached) >= 0.9 * len(reached) > 0
