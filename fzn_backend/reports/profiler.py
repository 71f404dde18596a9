"""`--cp-profiler`: sends the search tree to CP-Profiler, which is part of the MiniZinc IDE."""

from __future__ import annotations

import contextlib
import json
import socket
import struct
import threading
import time
from collections.abc import Callable, Sequence

from metas.annotations.language.compiler import Compiler, Host
from metas.annotations.tracing.tree import Condition, Fate, TreeNode
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.reader.flatzinc import FlatZinc
from metas.fzn_backend.reports.labels import Labels
from metas.fzn_backend.reports.streams import Report
from metas.solvers.errors import MetasError

PROTOCOL_VERSION = 3
NODE, DONE, START, RESTART = range(4)  # messages
LABEL, NOGOOD, INFO, VERSION = range(4)  # their optional fields
STATUSES = {Fate.SOLVED: 0, Fate.FAILED: 1, Fate.BRANCHED: 2, Fate.PRUNED: 3}
NO_NODE = -1
MAX_NODES = (1 << 31) - 1
PATIENCE = 30  # seconds that the profiler may leave a message unread
PARTING_SECONDS = 0.1


def connect_profiler(flags: Flags, flatzinc: FlatZinc, host: Host, report: Report) -> Host:
    assert flags.cp_profiler
    execution, port = flags.cp_profiler
    try:
        connection = socket.create_connection(("127.0.0.1", port), PATIENCE)
    except OSError as error:
        raise MetasError(
            f"cannot reach the profiler on port {port}: {error.strerror or error}"
        ) from None
    profiler = Profiler(connection, flatzinc, host.warn)
    info = json.dumps(
        {"name": time.strftime("metas, %H:%M:%S"), "has_restarts": True, "execution_id": execution}
    )
    profiler.send(struct.pack(">BBi", START, VERSION, PROTOCOL_VERSION) + _field(INFO, info))
    report.clean_ups.append(profiler.close)
    return host._replace(tree_listener=profiler)


class Profiler:
    def __init__(
        self, connection: socket.socket, flatzinc: FlatZinc, warn: Callable[[str], None]
    ) -> None:
        self._connection: socket.socket | None = connection
        self._flatzinc, self._warn = flatzinc, warn
        self._lock = threading.Lock()
        self._runs = 0

    def begin(self, compiler: Compiler) -> None:
        self._labels = Labels(self._flatzinc, compiler)

    def hear(self, node: TreeNode, fate: Fate, nogood: Sequence[Condition] = ()) -> None:
        if not self._connection or node.number > MAX_NODES:
            return
        if node.parent is None:
            if self._runs and fate is Fate.PRUNED:
                return  # no run at all, as when a loop only counts on
            if self._runs:
                self.send(bytes([RESTART]) + _field(INFO, json.dumps({"restart_id": self._runs})))
            self._runs += 1
        # A number is enough to tell a node, so its restart and its thread are left at zero.
        parent = (NO_NODE,) * 3 if node.parent is None else (node.parent, 0, 0)
        rank, children = NO_NODE if node.parent is None else node.rank, 2 * (fate is Fate.BRANCHED)
        message = struct.pack(
            ">B8iB", NODE, node.number, 0, 0, *parent, rank, children, STATUSES[fate]
        )
        message += _field(
            LABEL, node.label if isinstance(node.label, str) else self._labels(node.label)
        )
        if nogood:
            message += _field(
                NOGOOD, " \\/ ".join(self._labels(atom.opposite()) for atom in nogood)
            )
        self.send(message)

    def send(self, message: bytes) -> None:
        try:
            with self._lock:
                if self._connection:
                    self._connection.sendall(_framed(message))
        except OSError:
            self._connection = None
            self._warn("the profiler has stopped listening; the search goes on without it")

    def close(self) -> None:
        if self._lock.acquire(timeout=PARTING_SECONDS) and self._connection:
            with contextlib.suppress(OSError):
                self._connection.settimeout(PARTING_SECONDS)
                self._connection.sendall(_framed(bytes([DONE])))


def _framed(message: bytes) -> bytes:
    return struct.pack("=I", len(message)) + message  # unlike the rest, in this machine's order


def _field(kind: int, text: str) -> bytes:
    return struct.pack(">Bi", kind, len(data := text.encode())) + data
