"""Combinators and statistics that are written as Python classes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from enum import IntEnum
from numbers import Integral
from typing import Any, ClassVar

from metas.annotations.engine import protocol
from metas.annotations.engine.instructions import Instruction
from metas.annotations.engine.protocol import Decision, Search
from metas.annotations.language.compiler import Builder, Collector, Compiler
from metas.annotations.language.terms import Argument, Term, Text
from metas.solvers.cooperating import ABOVE, AT_MOST, DIFFERENT, EQUAL
from metas.solvers.errors import blamed_on, check_arguments
from metas.solvers.kernel.arithmetic import saturated
from metas.solvers.kernel.language import Struct
from metas.solvers.store import domains
from metas.solvers.store.state import Store, new_cell, read, update, write
from metas.solvers.views import Var


class Status(IntEnum):
    """How a leaf of the search ended. `ABORT` means that it was pruned."""

    FAILURE = protocol.FAILURE
    SUCCESS = protocol.SUCCESS
    ABORT = protocol.ABORT


class Variable:
    """An integer or Boolean variable of the model, as it is at the current node."""

    def __init__(self, store: Store, x: Var) -> None:
        self._store, self._x = store, x

    @property
    def lb(self) -> int:
        return domains.lb(self._store, self._x)

    @property
    def ub(self) -> int:
        return domains.ub(self._store, self._x)

    @property
    def size(self) -> int:
        return domains.size(self._store, self._x)

    @property
    def is_fixed(self) -> bool:
        return domains.is_fixed(self._store, self._x)

    def __iter__(self) -> Iterator[int]:
        return domains.values(self._store, self._x)


_RELATIONS = {  # as a decision, and what to add to the value
    "=": (EQUAL, 0),
    "!=": (DIFFERENT, 0),
    "<=": (AT_MOST, 0),
    "<": (AT_MOST, -1),
    ">": (ABOVE, 0),
    ">=": (ABOVE, -1),
}


class Node:
    """The current node, as one combinator sees it. Valid only during the message."""

    def __init__(self, search: Search, this: protocol.Combinator) -> None:
        self._search, self._this = search, this
        self._local, self._frontier = new_cell(search.store, 0), new_cell(search.store, 0)
        self._is_undecided = False

    @property
    def failed(self) -> bool:
        return self._search.store.failed

    @property
    def local(self) -> int:
        """This combinator's own integer at the node: 0 at `start`, and inherited by children."""
        return read(self._search.store, self._local)

    @local.setter
    def local(self, value: int) -> None:
        write(self._search.store, self._local, value)

    def post(self, x: Variable, relation: str, value: int) -> None:
        """Constrain this node and all below it, and propagate."""
        search, decision = self._search, self._decision(x, relation, value)
        if not self.failed:
            mark = len(search.store.trail)
            protocol.apply_decision(search.store, decision)
            if self.failed or len(search.store.trail) != mark:
                search.claim = max(search.claim, protocol.CLAIM_RESTS_ON_POST)
            protocol.settle(search)

    def branch(self, x: Variable, relation: str, value: int) -> None:
        """Give the node two children: with the constraint, then with its opposite."""
        if self.failed or self._this.children:
            raise ValueError(
                "only a combinator without sub-searches can branch, at a consistent node"
            )
        decision = self._decision(x, relation, value)
        self._decide()
        protocol.branch(self._search, decision.x, decision.relation, decision.value)

    def exit(self, status: Status) -> None:
        """Tell the parent that this node is a leaf."""
        self._decide()
        self._leave_inner_engines()
        is_refuted = status == Status.SUCCESS and self.failed
        protocol.leave(self._search, self._this, Status.FAILURE if is_refuted else Status(status))

    def start(self, child: int = 0) -> None:
        """Begin a life cycle of a sub-search here. It is the active one from this node down."""
        if not 0 <= child < len(self._this.children):
            raise ValueError(f"there is no sub-search {child}; it has {len(self._this.children)}")
        self._leave_inner_engines()
        protocol.activate(self._search, self._this, child)

    def enter(self) -> None:
        """Pass the node to the active sub-search."""
        self._decide()
        protocol.send_enter(self._search, protocol.active_child(self._search, self._this))

    def defer(self) -> None:
        """Keep a copy of the node, and have `resume` called there when all below it is done."""
        protocol.defer(self._search, self._this)

    def _begin_life(self) -> None:
        store = self._search.store
        self.local = 0
        update(store, self._frontier, read(store, self._search.frontier))

    def _leave_inner_engines(self) -> None:
        store = self._search.store
        update(store, self._search.frontier, read(store, self._frontier))

    def _decide(self) -> None:
        if not self._is_undecided:
            raise RuntimeError("the node was already ended, branched on or passed on")
        self._is_undecided = False

    def _decision(self, x: Variable, relation: str, value: int) -> Decision:
        if not isinstance(x, Variable):
            raise TypeError(f"expected a Variable, not {x!r}")
        if relation not in _RELATIONS:
            raise ValueError(
                f"the relation is {relation!r}; expected one of {' '.join(_RELATIONS)}"
            )
        if not isinstance(value, Integral):
            raise TypeError(f"expected an integer value, not {value!r}")
        decision = self._search.decision
        decision.x, (decision.relation, step) = x._x, _RELATIONS[relation]
        decision.value = saturated(int(value)) + step
        return decision


class Combinator:
    """Subclass this to define the annotation `name`. Each life cycle has an instance of its own.

    `__init__` gets the annotation's arguments other than its sub-searches, which are numbered
    from 0 in the order written. By default every message is passed on.
    """

    name: ClassVar[str]

    def start(self, node: Node) -> None:
        if node._this.children:
            node.start()

    def enter(self, node: Node) -> None:
        if node._this.children:
            node.enter()
        else:
            node.exit(Status.SUCCESS)

    def exit(self, node: Node, status: Status) -> None:
        node.exit(status)

    def init(self, node: Node, rank: int) -> None:
        """The node is about to become its parent's child number `rank`. Always passed on."""

    def resume(self, node: Node) -> bool:
        """After `node.defer`: whether to enter the copy, once a sub-search has been started."""
        return False


class Statistic:
    """Subclass this to define `statistic(name)`. It only watches: every message is passed on."""

    name: ClassVar[str]

    def start(self, node: Node) -> None: ...
    def enter(self, node: Node) -> None: ...
    def exit(self, node: Node, status: Status) -> None: ...
    def init(self, node: Node, rank: int) -> None: ...

    def value(self, node: Node) -> int:
        raise NotImplementedError


class _Watcher(Combinator):
    def __init__(self, statistic: Statistic) -> None:
        self.statistic = statistic
        self.init = statistic.init  # type: ignore[method-assign]

    def start(self, node: Node) -> None:
        self.statistic.start(node)
        node.start()

    def enter(self, node: Node) -> None:
        node.enter()
        self.statistic.enter(node)

    def exit(self, node: Node, status: Status) -> None:
        self.statistic.exit(node, status)
        node.exit(status)


class _Adapter:
    """Forwards the kernel's messages to one occurrence of a Python combinator in a term."""

    def __init__(
        self, compiler: Compiler, name: str, create: Callable[[], Any], searches: list[Argument]
    ) -> None:
        self._compiler, self._name, self._create = compiler, name, create
        self._instances: dict[int, Any] = {}  # by the address of the life cycle
        with compiler.setting(may_divert=True):
            self.this = this = compiler.new(protocol.Combinator, searches)
        self.node = Node(compiler.search, this)
        this.start, this.init = self.handler(self._start), self.handler(self._init)
        this.enter = self.handler(self._enter)
        this.exit = self.handler(self._exit)
        this.resume = self.handler(self._resume)

    @property
    def instance(self) -> Any:
        return self._instances[protocol.life_of(self._compiler.search, self.this).address]

    def _start(self) -> None:
        self._instances[protocol.begin_life(self._compiler.search, self.this).address] = (
            self._create()
        )
        self.node._begin_life()
        self.instance.start(self.node)

    def _enter(self) -> None:
        self.node._is_undecided = True
        self.instance.enter(self.node)
        if self.node._is_undecided:  # a node that is dropped would pass for a failure
            raise RuntimeError("enter must call node.enter, node.branch or node.exit")

    def _exit(self, status: int) -> None:
        self.node._is_undecided = True
        self.instance.exit(self.node, Status(status))
        self.node._is_undecided = False

    def _resume(self) -> bool:
        self.node._is_undecided = True
        is_entered = bool(self.instance.resume(self.node))
        self.node._is_undecided = False
        return is_entered

    def _init(self, rank: int) -> None:
        self.instance.init(self.node, rank)
        if self.this.children:
            protocol.init_active(self._compiler.search, self.this, rank)

    def handler(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def handle(search: Search, this: Struct, *arguments: int) -> Any:
            protocol.keep_open_siblings(search)  # a plug-in may count on seeing every node
            with blamed_on(f"the plug-in {self._name}"):
                return method(*arguments)

        return self._compiler.guarded(handle)


def builder_of(kind: type[Combinator]) -> Builder:
    def build(compiler: Compiler, *arguments: Argument) -> protocol.Combinator:
        searches: list[Argument] = []
        parameters = []
        for argument in arguments:
            parts = argument if isinstance(argument, list) else [argument]
            if parts and all(isinstance(part, Term) for part in parts):
                searches += parts
            else:
                parameters.append(_parameter(compiler, argument))
        check_arguments(f"the plug-in {kind.name}", kind, parameters)
        return _Adapter(compiler, kind.name, lambda: kind(*parameters), searches).this

    return build


def _parameter(compiler: Compiler, argument: Argument) -> Any:
    if isinstance(argument, list):
        return [_parameter(compiler, part) for part in argument]
    if isinstance(argument, Text):
        return argument.value
    if isinstance(argument, int | float):
        return argument
    return Variable(compiler.store, compiler.view(argument))


def collector_of(kind: type[Statistic]) -> Collector:
    def collect(compiler: Compiler, instruction: Instruction) -> protocol.Combinator:
        adapter = _Adapter(compiler, kind.name, lambda: _Watcher(kind()), [])

        def read_value() -> None:
            instruction.low = instruction.high = adapter.instance.statistic.value(adapter.node)

        instruction.evaluate = adapter.handler(read_value)
        return adapter.this

    return collect
