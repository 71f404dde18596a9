"""`fzn-metas`. It imports next to nothing until the cache can supply metas's modules."""

from __future__ import annotations

import gc
import time
from collections.abc import Sequence
from typing import NoReturn

from metas.solvers.kernel.cache import import_from_cache


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    started = time.monotonic()
    gc.disable()  # imports make many objects, and no garbage
    import_from_cache("metas.fzn_backend.commands.supervision")
    from metas.fzn_backend.commands.supervision import supervise

    supervise(arguments, started)
