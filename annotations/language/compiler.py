"""Static composition: builds the combinators of a term in the kernel's memory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from metas.annotations.engine import protocol
from metas.annotations.engine.instructions import Instruction, Program
from metas.annotations.engine.protocol import Combinator, Decision, Life, Search
from metas.annotations.language.search_values import SearchValues
from metas.annotations.language.terms import Argument, FloatVar, IntVar, SolveItem, Term, term
from metas.solvers.errors import ModelError
from metas.solvers.fd.call import Call, constant, translated
from metas.solvers.fd.objective import WeightedSum, objective_as_sum
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import Heap, new, new_array, push
from metas.solvers.store.domains import domain_of, is_fixed
from metas.solvers.store.state import Propagator, new_cell
from metas.solvers.views import Var

if TYPE_CHECKING:  # these import NumPy, which an integer model does without
    from metas.meta.cooperation import Cooperation
    from metas.meta.plugins.strategies import Strategy
    from metas.solvers.protocol import Solver

C = TypeVar("C", bound=Combinator)
K = TypeVar("K")

Builder = Callable[..., Combinator]  # (compiler, *the annotation's arguments)
# Wraps the combinator that reads a statistic: (compiler, instruction) to (collector)
Collector = Callable[["Compiler", Instruction], Combinator]

BUILDERS: dict[str, Builder] = {}
COLLECTORS: dict[str, Collector] = {}


def builds(*names: str) -> Callable[[Builder], Builder]:
    def register(builder: Builder) -> Builder:
        BUILDERS.update(dict.fromkeys(names, builder))
        return builder

    return register


class Host(NamedTuple):
    """What a search needs of the program around it."""

    warn: Callable[[str], None]
    comment: Callable[[str], None]
    name_at: Callable[[int], str]  # a variable's name, by its position in the model's text
    builders: Mapping[str, Builder] = {}  # from plug-ins
    collectors: Mapping[str, Collector] = {}
    strategies: Mapping[str, type[Strategy]] = {}
    solvers: Sequence[Callable[[], Solver]] = ()
    tree_listener: Any = None  # a `TreeListener`, if the search is to be traced
    note_compiler: Callable[[Compiler], None] = lambda compiler: None  # before any propagation


class Compiler:
    def __init__(
        self, heap: Heap, call: Call, solve: SolveItem, search_values: SearchValues, host: Host
    ) -> None:
        self.heap, self.memory, self.call, self.store = heap, heap.memory, call, call.store
        self.solve, self.search_values, self.host = solve, search_values, host
        self.search = search = new(heap.memory, Search)
        search.store, search.decision = call.store, new(heap.memory, Decision)
        search.first_cell = len(call.store.cells)
        search.frontier, search.committed_at = new_cell(call.store, 0), new_cell(call.store, END)
        search.is_exhaustive, search.pause_at = True, END
        search.return_place = new_cell(call.store, 0)
        search.parked, search.next_review = new_cell(call.store, 0), END
        self.reads_clock = self.learns = False
        self.disabled: Collection[str] = ()  # techniques
        self.counters: dict[str, Callable[[], int]] = {}  # for the run's statistics
        self.cooperation: Cooperation | None = None
        self.labelled: list[Array[Var]] = []  # the variables of each labelling in the annotation
        self.decisions = heap.ints(())  # the model's own variables that are open
        self.hints: list[tuple[Var, int]] = []  # the warm starts of integers
        self.assumptions: Combinator | None = None  # the one that makes them, if any
        self.posted: list[Propagator] = []
        self.error: BaseException | None = None  # of host code that the kernel called
        self.programs: dict[Program, ProgramNotes] = {}
        self.search_variables: dict[Argument, Combinator] = {}
        self.interleaves = False
        self.reads_constraints = False  # the search does, so the model must keep them
        self.may_divert = False  # a combinator above may send a waiting node to another search
        self.completion = term("metas_and", [])  # labels whatever is still open
        self._collectors: list[Combinator] = []
        # By the id of an array, which is kept: the free search compiles an annotation many times.
        self._translated: dict[int, tuple[list[Argument], list[Var]]] = {}
        self._callbacks: list[Callable[..., Any]] = []  # the kernel does not keep them alive
        self.term = Term("solve", [])

    def compile(self, search: Argument) -> Combinator:
        """A combinator, inside the collectors of the statistics that it reads."""
        search = self.expect(search, Term, "a search annotation")
        builder = self.host.builders.get(search.name) or BUILDERS.get(search.name)
        if builder is None:
            self.host.warn(f"unknown search annotation {search.name} is ignored")
            return self.compile(term("metas_and", []))
        if search.position is None:
            search = search._replace(position=self.term.position)
        with self.setting(term=search, _collectors=[]):
            if not _takes(builder, 1 + len(search.arguments)):
                raise self.refusal(f"it cannot take {len(search.arguments)} arguments")
            combinator = with_defaults(builder(self, *search.arguments))
            for collector in self._collectors:
                self.adopt(collector, [combinator])
                combinator = with_defaults(collector)
            return combinator

    @cached_property
    def objective_sum(self) -> WeightedSum:
        """It has no terms unless the objective is an open integer."""
        store, goal = self.store, self.search.objective
        if domain_of(store, goal).is_real or is_fixed(store, goal):
            return new(self.memory, WeightedSum)
        return objective_as_sum(self.call, goal)

    @property
    def may_drop_siblings(self) -> bool:
        """Whether a combinator here can prune its waiting nodes without visiting them."""
        return not (self.interleaves or self.may_divert)

    @contextmanager
    def setting(self, **values: Any) -> Iterator[None]:
        """Set attributes while a part of the term is compiled."""
        before = {name: getattr(self, name) for name in values}
        vars(self).update(values)
        yield
        vars(self).update(before)

    def new(self, struct: type[C], children: Sequence[Argument] = ()) -> C:
        this = new(self.memory, struct)
        this.exit, this.interleaves = protocol.pass_exit, self.interleaves
        this.active = new_cell(self.store, 0)
        this.life = new_cell(self.store, new(self.memory, Life).address)
        self.adopt(this, [*map(self.compile, children)])
        return this

    def adopt(self, this: Combinator, children: Sequence[Combinator]) -> None:
        for child in children:
            child.parent = this
            push(self.memory, this.children, child)
            this.child = this.children[0]

    def collect(self, statistic: str, instruction: Instruction) -> None:
        collector = self.host.collectors.get(statistic) or COLLECTORS.get(statistic)
        if collector is None:
            raise self.refusal(f"there is no statistic {statistic}; is a --plugin missing?")
        self._collectors.append(collector(self, instruction))

    def refusal(self, reason: str) -> ModelError:
        return refusal(self.term, reason)

    def expect(self, argument: Argument, kind: type[K], description: str) -> K:
        if not isinstance(argument, kind):
            raise self.refusal(f"expected {description}")
        return argument

    def array(self, argument: Argument) -> list[Argument]:
        return self.expect(argument, list, "an array")

    def choice(self, argument: Argument, known: Collection[str], usual: str) -> str:
        name = self.expect(argument, Term, "a variable choice and a value choice").name
        if name not in known:
            self.host.warn(f"unknown search annotation {name} is replaced by {usual}")
        return name if name in known else usual

    def view(self, x: Argument) -> Var:
        """The store's view of an integer or Boolean of the model."""
        if isinstance(x, int):
            if is_infinite(x):
                raise self.refusal(f"{x} is too large")
            return constant(self.call, x)
        if x in self.search_values if isinstance(x, IntVar | FloatVar) else False:
            raise self.refusal("a statistic or search variable stands for a variable of the model")
        return translated(self.call, self.expect(x, IntVar, "integer variables").number)

    def real_view(self, x: Argument) -> Var:
        if self.cooperation is None or not isinstance(x, FloatVar) or x in self.search_values:
            raise self.refusal("expected float variables of the model")
        return self.cooperation.splitter.reals[x.number]

    def views(self, xs: Argument) -> Array[Var]:
        if isinstance(xs, Array):
            return xs
        items = self.array(xs)
        if id(items) in self._translated:
            return self.heap.ints(self._translated[id(items)][1])
        if not any(isinstance(x, IntVar) and x in self.search_values for x in items):
            self._translated[id(items)] = items, [*map(self.view, items)]
            return self.views(items)
        views = new_array(self.memory, int, len(items))
        self._collectors.insert(0, BUILDERS["metas_indexing"](self, items, views))
        return views

    def guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Host code for the kernel to call. An exception stops the search and is raised after."""

        def call(*arguments: Any) -> Any:
            try:
                return None if self.error else function(*arguments)
            except Exception as error:
                self.error, self.store.stop_requested = self.error or error, True
                return None

        self._callbacks.append(call)
        return call


class ProgramNotes(NamedTuple):
    """For explaining why a program has no value."""

    term: Term
    variables: dict[Instruction, IntVar | FloatVar]


def refusal(within: Term, reason: str) -> ModelError:
    name = within.name.removeprefix("metas_").removesuffix("_float")
    return ModelError(f"in the search annotation {name}: {reason}", within.position)


def with_defaults(this: C) -> C:
    """Messages that a combinator has no handler for go to its active child, if it has one."""
    start, enter, init = {
        0: (protocol.ignore, protocol.succeed, protocol.ignore_init),
        1: (protocol.pass_start, protocol.pass_enter, protocol.pass_init),
    }.get(len(this.children), (protocol.start_first, protocol.enter_active, protocol.init_active))
    this.needs_init = this.init is not None or any(child.needs_init for child in this.children)
    for message, handler in (("start", start), ("enter", enter), ("init", init)):
        if getattr(this, message) is None and (message != "init" or this.needs_init):
            setattr(this, message, handler)
    return this


def _takes(builder: Builder, count: int) -> bool:
    code = builder.__code__
    required = code.co_argcount - len(builder.__defaults__ or ())
    takes_any_more = bool(code.co_flags & 0x04)  # inspect.CO_VARARGS, but inspect is slow to import
    return required <= count and (count <= code.co_argcount or takes_any_more)
