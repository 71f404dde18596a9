"""Compiles a strategy's annotation to the trees of actions and rules that the kernel runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

from metas.annotations.language.compiler import Compiler
from metas.annotations.language.terms import FloatVar, Term
from metas.meta.configuration import Strategy
from metas.meta.cooperation import Cooperation
from metas.meta.patterns import PATTERN_VARIABLE, RELATION, SPAN, UNKNOWN, WILD, Tree, new_tree
from metas.meta.steps import (
    MAX_GROUPS,
    PROJECT_ALL,
    PROJECT_ONE,
    SELECT,
    TELL,
    Action,
    Group,
    StrategyProgram,
    programmed_step,
    put_rules_first,
)
from metas.meta.strategies import GENERIC_STRATEGIES, new_strategy
from metas.solvers.cooperating import Message
from metas.solvers.errors import ModelError
from metas.solvers.kernel.language import Array, Struct
from metas.solvers.kernel.memory import append, new, new_array, new_references
from metas.solvers.protocol import Unknown
from metas.solvers.views import offset_of, variable_of

S = TypeVar("S", bound=Struct)


def compile_strategy(compiler: Compiler, cooperation: Cooperation, definition: Term) -> str:
    """Make it the cooperation's strategy, and give its name."""
    with compiler.setting(term=definition):
        try:
            return _StrategyCompiler(compiler, cooperation).strategy(*definition.arguments)
        except (TypeError, ValueError, AttributeError):
            raise compiler.refusal("it is not well formed") from None


class _StrategyCompiler:
    def __init__(self, compiler: Compiler, cooperation: Cooperation) -> None:
        self._compiler, self._cooperation, self._memory = compiler, cooperation, compiler.memory
        self._translator = cooperation.translator
        self._binding_count = 0

    def strategy(self, name: Any, clauses: Any) -> str:
        strategy = self._cooperation.configuration.strategy = self._base(name.value)
        program = strategy.program = new(self._memory, StrategyProgram)
        for clause in clauses:
            if clause.name == "metas_order":
                self._cooperation.projection_order += self._variables(*clause.arguments)
            elif clause.name == "metas_step":
                program.step, strategy.step = (
                    self._select([], clause.arguments[0], {}),
                    programmed_step,
                )
            elif clause.name == "metas_convert":
                self._add_rules(program, *clause.arguments)
            else:
                raise self._unexpected(clause, "projection_order, step or convert")
        if program.rules:
            put_rules_first(strategy)
        self._add_scratch(program)
        return str(name.value)

    def _base(self, name: str) -> Strategy:
        compiler, cooperation = self._compiler, self._cooperation
        if name in compiler.host.strategies:
            from metas.meta.plugins.strategies import Configuration, strategy_for_kernel

            cooperation.enter_python()
            configuration = Configuration(
                cooperation.configuration, self._translator, cooperation.solver_names
            )
            return strategy_for_kernel(
                compiler.host.strategies[name], configuration, compiler.guarded
            )
        if name not in GENERIC_STRATEGIES:
            known = ", ".join({**GENERIC_STRATEGIES, **compiler.host.strategies})
            raise compiler.refusal(f"there is no strategy {name}; there are {known}")
        return new_strategy(self._memory, name)

    def _add_scratch(self, program: StrategyProgram) -> None:
        memory, translator, guarded = self._memory, self._translator, self._compiler.guarded
        program.bindings = new_references(memory, Tree, self._binding_count)
        program.bounds_tree, program.name_tree = (
            new_tree(memory, RELATION, 0, 2),
            new_tree(memory, RELATION, 0, 0),
        )
        for place, kind in enumerate((UNKNOWN, SPAN)):
            program.bounds_tree.children[place] = new_tree(memory, kind, 0, 0)
        program.converted, program.tree_of = (
            new(memory, Message),
            guarded(translator.tree_of_message),
        )
        program.number_of = guarded(lambda tree: translator.number_of(translator.object_of(tree)))

    def _references(self, kind: type[S], records: Sequence[S]) -> Array[S]:
        references = new_references(self._memory, kind, len(records))
        for place, record in enumerate(records):
            references[place] = record
        return references

    def _unexpected(self, found: Term, wanted: str) -> ModelError:
        return self._compiler.refusal(f"expected {wanted}, not {found.name.removeprefix('metas_')}")

    def _solver(self, name: Any) -> int:
        if name.value not in (known := self._cooperation.solver_names):
            raise self._compiler.refusal(
                f"there is no solver {name.value}; there are {', '.join(known)}"
            )
        return known.index(name.value)

    def _value(self, wrapped: Any) -> Any:
        [x] = wrapped.arguments
        if isinstance(x, int | float):
            return x
        view = self._compiler.real_view(x) if isinstance(x, FloatVar) else self._compiler.view(x)
        return self._translator.unknown(variable_of(view)) if variable_of(view) else offset_of(view)

    def _variables(self, terms: Any) -> list[int]:
        return [x.index for x in map(self._value, terms) if isinstance(x, Unknown)]

    def _action(self, action: Any, groups: dict[str, int]) -> Action:
        if action.name == "metas_select":
            return self._select(*action.arguments, groups)  # type: ignore[call-arg]
        this = new(self._memory, Action)
        if action.name == "metas_tell":
            for name in action.arguments[0]:
                if name.value not in groups:
                    raise self._compiler.refusal(
                        f"no select around tell_all has a group {name.value}"
                    )
                this.groups_told |= groups[name.value]
            this.kind = TELL
        elif action.name == "metas_project":
            solvers, variables = action.arguments[0], self._variables(action.arguments[1])
            this.kind, this.variables = (
                PROJECT_ONE if solvers else PROJECT_ALL,
                self._compiler.heap.ints(variables),
            )
            this.solver = self._solver(solvers[0]) if solvers else 0
        else:
            raise self._unexpected(action, "select, tell_all, project_one or project_all")
        return this

    def _select(self, groups: Any, actions: Any, outer: dict[str, int]) -> Action:
        this, bits = new(self._memory, Action), dict(outer)
        this.kind, this.groups = SELECT, new_array(self._memory, Group, len(groups))
        for record, group in zip(this.groups, groups, strict=True):
            depth = max(bits.values(), default=0).bit_length()
            if depth >= MAX_GROUPS:
                raise self._compiler.refusal(
                    f"selects within each other have more than {MAX_GROUPS} groups"
                )
            record.bit = bits[group.arguments[0].value] = 1 << depth
            record.pattern = self._pattern(group.arguments[1], {})
        this.actions = self._references(Action, [self._action(action, bits) for action in actions])
        return this

    def _relation(self, name: Any, children: list[Tree]) -> Tree:
        tree = new_tree(self._memory, RELATION, self._translator.name_number(name.value), 0)
        tree.children, tree.filled = (
            self._references(Tree, children),
            new_tree(self._memory, RELATION, 0, len(children)),
        )
        return tree

    def _pattern(self, pattern: Any, bound: dict[str, int]) -> Tree:
        if pattern.name == "metas_wild":
            return new_tree(self._memory, WILD, 0, 0)
        if pattern.name == "metas_pvar":
            place = bound.setdefault(pattern.arguments[0].value, len(bound))
            self._binding_count = max(self._binding_count, len(bound))
            return new_tree(self._memory, PATTERN_VARIABLE, place, 0)
        if pattern.name == "metas_rel":
            name, parts = pattern.arguments
            return self._relation(name, [self._pattern(part, bound) for part in parts])
        return self._translator.tree_of(self._value(pattern))

    def _template(self, template: Any, bound: dict[str, int]) -> Tree:
        if template.name == "metas_pvar" and (name := template.arguments[0].value) not in bound:
            raise self._compiler.refusal(f"the pattern of this rule does not bind {name}")
        if template.name == "metas_wild":
            raise self._compiler.refusal("a template cannot hold wild()")
        if template.name == "metas_rel":
            relation, parts = template.arguments
            return self._relation(relation, [self._template(part, bound) for part in parts])
        return self._pattern(template, bound)

    def _add_rules(self, program: StrategyProgram, source: Any, target: Any, rules: Any) -> None:
        solvers = self._solver(source), self._solver(target)
        for rule in rules:
            bound: dict[str, int] = {}
            pattern, templates = rule.arguments
            this = append(self._memory, program.rules)
            (this.source, this.target), this.pattern = solvers, self._pattern(pattern, bound)
            this.templates = self._references(Tree, [self._template(t, bound) for t in templates])
