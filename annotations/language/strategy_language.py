"""Compiles a strategy's annotation, once, to a `Strategy` made of closures."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from metas.annotations.language.compiler import Compiler
from metas.annotations.language.terms import FloatVar, Term
from metas.meta import patterns
from metas.meta.configuration import Configuration
from metas.meta.routing import Entry
from metas.meta.strategies import GENERIC_STRATEGIES, Strategy
from metas.solvers.errors import ModelError, blamed_on
from metas.solvers.protocol import Unknown
from metas.solvers.views import offset_of, variable_of

Groups = dict[str, list[Entry]]
Action = Callable[[Configuration, Groups], None]


def compile_strategy(compiler: Compiler, definition: Term) -> tuple[Strategy, list[Unknown]]:
    """Also gives the projection order."""
    with compiler.setting(term=definition):
        try:
            return _StrategyCompiler(compiler).strategy(*definition.arguments)
        except (TypeError, ValueError, AttributeError):
            raise compiler.refusal("it is not well formed") from None


class _StrategyCompiler:
    def __init__(self, compiler: Compiler) -> None:
        assert compiler.cooperation
        self._compiler, self._cooperation = compiler, compiler.cooperation

    def strategy(self, name: Any, clauses: Any) -> tuple[Strategy, list[Unknown]]:
        known = {**GENERIC_STRATEGIES, **self._compiler.host.strategies}
        if name.value not in known:
            raise self._compiler.refusal(
                f"there is no strategy {name.value}; there are {', '.join(known)}"
            )
        kind = known[name.value]
        strategy = kind() if kind in GENERIC_STRATEGIES.values() else _guarded(kind)
        order: list[Unknown] = []
        conversions: dict[tuple[str, str], list[patterns.Rule]] = {}
        for clause in clauses:
            if clause.name == "metas_order":
                order += self._unknowns(*clause.arguments)
            elif clause.name == "metas_step":
                action = self._sequence(clause.arguments[0], frozenset())
                strategy.step = lambda configuration, action=action: action(configuration, {})  # type: ignore[method-assign,misc]
            elif clause.name == "metas_convert":
                source, target, rules = clause.arguments
                pair = self._solver(source), self._solver(target)
                conversions.setdefault(pair, []).extend(map(self._rule, rules))
            else:
                raise self._unexpected(clause, "projection_order, step or convert")
        if conversions:
            inherited = strategy.convert
            strategy.convert = lambda constraint, source, target: (  # type: ignore[method-assign]
                patterns.rewrite(constraint, conversions[source, target])
                if (source, target) in conversions
                else inherited(constraint, source, target)
            )
        return strategy, order

    def _unexpected(self, found: Term, wanted: str) -> ModelError:
        return self._compiler.refusal(f"expected {wanted}, not {found.name.removeprefix('metas_')}")

    def _solver(self, name: Any) -> str:
        if name.value not in (known := self._cooperation.solver_names):
            raise self._compiler.refusal(
                f"there is no solver {name.value}; there are {', '.join(known)}"
            )
        return str(name.value)

    def _value(self, wrapped: Any) -> Any:
        [x] = wrapped.arguments
        if isinstance(x, int | float):
            return x
        view = self._compiler.real_view(x) if isinstance(x, FloatVar) else self._compiler.view(x)
        return (
            self._cooperation.variables[variable_of(view)] if variable_of(view) else offset_of(view)
        )

    def _unknowns(self, terms: Any) -> list[Unknown]:
        return [x for x in map(self._value, terms) if isinstance(x, Unknown)]

    def _sequence(self, actions: Any, groups: frozenset[str]) -> Action:
        steps = [self._action(action, groups) for action in actions]

        def run_all(configuration: Configuration, selected: Groups) -> None:
            for step in steps:
                step(configuration, selected)

        return run_all

    def _action(self, action: Any, groups: frozenset[str]) -> Action:
        if action.name == "metas_select":
            return self._select(*action.arguments, groups)  # type: ignore[call-arg]
        if action.name == "metas_tell":
            if not action.arguments[0]:
                return lambda configuration, selected: configuration.tell_all()
            if (name := action.arguments[0][0].value) not in groups:
                raise self._compiler.refusal(f"no select around tell_all has a group {name}")
            return lambda configuration, selected: configuration.tell_all(selected[name])
        if action.name != "metas_project":
            raise self._unexpected(action, "select, tell_all, project_one or project_all")
        solvers, unknowns = action.arguments[0], self._unknowns(action.arguments[1])
        if not solvers:
            return lambda configuration, selected: configuration.project_all()
        solver = self._solver(solvers[0])
        return lambda configuration, selected: configuration.project_one(solver, unknowns)

    def _select(self, groups: Any, actions: Any, outer: frozenset[str]) -> Action:
        names = [group.arguments[0].value for group in groups]
        matchers = [self._pattern(group.arguments[1], set()) for group in groups]
        tests = [
            lambda constraint, matches=matches: matches(constraint, {}) for matches in matchers
        ]
        body = self._sequence(actions, outer.union(names))

        def select(configuration: Configuration, selected: Groups) -> None:
            body(
                configuration,
                selected | dict(zip(names, configuration.select(*tests), strict=True)),
            )

        return select

    def _pattern(self, pattern: Any, bound: set[str]) -> patterns.Pattern:
        if pattern.name == "metas_wild":
            return patterns.wild
        if pattern.name == "metas_pvar":
            bound.add(pattern.arguments[0].value)
            return patterns.pattern_variable(pattern.arguments[0].value)
        if pattern.name == "metas_rel":
            name, parts = pattern.arguments
            return patterns.relation_pattern(
                name.value, [self._pattern(part, bound) for part in parts]
            )
        return patterns.constant_pattern(self._value(pattern))

    def _template(self, template: Any, bound: set[str]) -> patterns.Template:
        if template.name == "metas_pvar":
            if (name := template.arguments[0].value) not in bound:
                raise self._compiler.refusal(f"the pattern of this rule does not bind {name}")
            return lambda bindings: bindings[name]
        if template.name == "metas_rel":
            relation, parts = template.arguments
            return patterns.relation_template(
                relation.value, [self._template(part, bound) for part in parts]
            )
        if template.name == "metas_wild":
            raise self._compiler.refusal("a template cannot hold wild()")
        value = self._value(template)
        return lambda bindings: value

    def _rule(self, rule: Any) -> patterns.Rule:
        bound: set[str] = set()
        pattern, templates = rule.arguments
        return patterns.Rule(
            self._pattern(pattern, bound), [self._template(t, bound) for t in templates]
        )


def _guarded(kind: type[Strategy]) -> Strategy:
    """A plug-in's strategy, which is named if it raises."""
    blame = blamed_on(f"the plug-in {kind.name}")
    strategy = blame(kind)()
    for method in ("step", "add_disjunction", "finish", "restart_actions", "convert"):
        setattr(strategy, method, blame(getattr(strategy, method)))
    return strategy
