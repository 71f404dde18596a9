"""The search combinators, one to a module. None knows another. Importing one registers it."""

from metas.annotations.combinators import (  # noqa: F401
    alternatives,
    base_search,
    commit,
    engines,
    float_search,
    ifthenelse,
    keep,
    portfolio,
    post,
    printing,
    prune,
    restart,
    sequence,
    set_search,
    statistics,
    variables,
    warm_start,
)
