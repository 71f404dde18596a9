"""Registers the combinators, statistics, strategies and solvers that plug-ins define."""

from __future__ import annotations

from collections.abc import Iterable

from metas.annotations.language.compiler import Host
from metas.annotations.plugins import combinators as plugins
from metas.meta.plugins.solvers import solver_factory
from metas.meta.plugins.strategies import Strategy


def with_plugins(things: Iterable[object], host: Host) -> Host:
    """Add to `host` the decorated functions and the named subclasses among `things`."""
    builders, collectors = dict(host.builders), dict(host.collectors)
    strategies, solvers = dict(host.strategies), [*host.solvers]
    for thing in things:
        if factory := solver_factory(thing):
            solvers.append(factory)
        elif isinstance(thing, type) and hasattr(thing, "name"):
            if issubclass(thing, plugins.Combinator):
                builders[thing.name] = plugins.builder_of(thing)
            elif issubclass(thing, plugins.Statistic):
                collectors[thing.name] = plugins.collector_of(thing)
            elif issubclass(thing, Strategy):
                strategies[thing.name] = thing
    return host._replace(
        builders=builders, collectors=collectors, strategies=strategies, solvers=solvers
    )
