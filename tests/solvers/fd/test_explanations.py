"""Every explanation, of every constraint in the registry, against all the solutions."""

import random

import pytest

from metas.solvers.errors import ModelError
from metas.solvers.fd.registry import BUILTINS
from metas.solvers.kernel.memory import to_list
from metas.solvers.learning.explaining import explain_entry, explain_failure
from metas.solvers.learning.learner import new_learner
from metas.solvers.store.atoms import LACKS, at_least_atom, atom_holds, lacks_atom
from metas.solvers.store.domains import is_fixed, lb, next_value, stored_value, ub, values
from metas.solvers.store.log import go_back
from metas.solvers.store.narrowing import fix, impose
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import DECISION, GIVEN, HOLE, restore, save
from metas.solvers.views import negated, variable_of, view_of
from support.crowded import CROWDED, draw_crowded
from support.harness import STRENGTHS, Subject, each_builtin, rounds, through_views
from support.instances import draw_instance
from support.running import EFFORT

DIVES = 6


def unfixed(store):
    return [x for x in map(view_of, range(len(store.domains))) if not is_fixed(store, x)]


def all_solutions(store):
    """As bounds, for the variables that posting added too. The other harness vouches for them."""
    if not propagate(store):
        return []
    if not (xs := unfixed(store)):
        return [to_list(store.bounds)]
    mark, found = save(store), []
    for value in [*values(store, xs[0])]:
        fix(store, xs[0], value, GIVEN)
        found += all_solutions(store)
        restore(store, mark)
    return found


def holds(solution, atom):
    slot, value = atom.flagged_slot % LACKS, atom.value
    return solution[slot] != value if atom.flagged_slot & LACKS else solution[slot] >= value


class Inquiry:
    def __init__(self, subject, rng):
        self.store, self.text, self.rng = subject.store, subject.text, rng
        self.solutions = all_solutions(self.store)
        self.store.trail.length = 0
        self.learner = new_learner(self.store)
        self.log = self.store.log = self.learner.log
        self.question = self.learner.analysis.question

    def dive(self):
        """Down to a failure or a solution, then up again through every inference."""
        store, rng = self.store, self.rng
        patience = rng.choice([0, 0.7])  # some failures need several changes between two runs
        while xs := unfixed(store):
            x = rng.choice(xs)
            x = rng.choice([x, negated(x)])
            value = next_value(store, x, rng.randrange(lb(store, x), ub(store, x)))
            is_hole = x == view_of(variable_of(x)) and rng.random() < 0.6
            atom = lacks_atom(variable_of(x), value) if is_hole else at_least_atom(x, value)
            impose(store, atom, DECISION)
            if rng.random() < patience and unfixed(store):
                continue
            if not propagate(store):
                if store.conflict != DECISION:  # else a value has outgrown 64 bits
                    explain_failure(store, self.question)
                    assert not self._cited_solutions(), self.text
                break
        while len(self.log.entries) > 1:
            self._check(self.log.entries[len(self.log.entries) - 1])
        go_back(store, 0)

    def _check(self, entry):
        if entry.kind == HOLE:
            x = variable_of(entry.slot)
            claims = [lacks_atom(x, entry.value), lacks_atom(x, entry.last)]
        else:  # analysis may need less than was inferred
            entry.needed = self.rng.choice([entry.new, self.rng.randint(entry.old + 1, entry.new)])
            claims = [at_least_atom(entry.slot, entry.needed)]
            entry.needs_one_value = self.rng.random() < 0.3
            if entry.needs_one_value:
                missing = stored_value(entry.slot, entry.needed - 1)
                claims = [lacks_atom(variable_of(entry.slot), missing)]
        is_late = entry.cause != DECISION and explain_entry(self.store, entry, self.question, True)
        go_back(self.store, entry.trail_mark)
        if entry.cause == DECISION:
            return
        cited = self._cited_solutions()
        cited *= is_late
        explain_entry(self.store, entry, self.question, False)
        for solution in cited + self._cited_solutions():
            assert all(holds(solution, claim) for claim in claims), f"{solution} of\n{self.text}"

    def _cited_solutions(self):
        reason, self.log.reason.length = [*self.log.reason], 0
        assert all(atom_holds(self.store, atom) for atom in reason), self.text
        return [row for row in self.solutions if all(holds(row, atom) for atom in reason)]


def inquire(instance, rng, favours_learning, text=None):
    try:
        subject = Subject(instance, favours_learning, text)
    except ModelError as error:
        assert "too large" in str(error)
        return
    if propagate(subject.store):
        inquiry = Inquiry(subject, rng)
        for _ in range(DIVES):
            inquiry.dive()


@each_builtin()
def test_explanations_hold_and_imply_their_inferences(builtin, mode):
    rng = random.Random(builtin.name + mode)
    for turn in range(rounds(builtin, mode) // 2):
        is_extreme = turn % 5 == 4
        instance = draw_instance(rng, builtin, rng.choice(STRENGTHS), is_extreme=is_extreme)
        text = through_views(rng, instance) if not is_extreme and rng.random() < 0.3 else None
        inquire(instance, rng, rng.random() < 0.5, text)


@pytest.mark.parametrize("name", CROWDED)
def test_explanations_hold_in_crowded_instances(name, mode):
    rng = random.Random(name + mode)
    for _ in range(EFFORT * (20 if mode == "compiled" else 2)):
        instance = draw_crowded(rng, name, rng.choice(STRENGTHS))
        is_small = all(abs(value) < 40 for x in instance.unknowns for value in x.values)
        text = through_views(rng, instance) if is_small and rng.random() < 0.3 else None
        inquire(instance, rng, rng.random() < 0.7, text)


def test_the_harness_sees_a_missing_premise(monkeypatch):
    def forgetful(store, *arguments):
        is_explained = explain(store, *arguments)
        store.log.reason.length = max(0, len(store.log.reason) - 1)
        return is_explained

    explain = explain_entry
    monkeypatch.setitem(globals(), "explain_entry", forgetful)
    with pytest.raises(AssertionError):
        test_explanations_hold_and_imply_their_inferences(BUILTINS["int_lin_le", 3], "compiled")
