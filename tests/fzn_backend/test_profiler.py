"""The tree as a listener on loopback gets it, decoded here by the protocol's description."""

import json
import socket
import struct
import threading
from collections import Counter
from typing import NamedTuple

import pytest

from support.running import ROOT, minizinc

SOLVED, FAILED, BRANCH, SKIPPED = range(4)


class Node(NamedTuple):
    name: tuple
    parent: tuple
    rank: int
    children: int
    status: int
    label: str
    nogood: str


def fields_of(data):
    fields = {}
    while data:
        kind, size = struct.unpack(">Bi", data[:5])
        fields[kind], data = (
            (size, data[5:]) if kind == 3 else (data[5 : 5 + size].decode(), data[5 + size :])
        )
    return fields


def profile(model, *flags):
    with socket.create_server(("127.0.0.1", 0)) as server:
        received = []
        listener = threading.Thread(
            target=lambda: received.append(server.accept()[0].makefile("rb").read()), daemon=True
        )
        listener.start()
        printed = minizinc(model, "-s", "--cp-profiler", f"7,{server.getsockname()[1]}", *flags)
        assert printed.code == 0, printed.err
        listener.join()
    data, at, messages = received[0], 0, []
    while at < len(data):
        [size] = struct.unpack_from("=I", data, at)
        messages.append(data[at + 4 : at + 4 + size])
        at += 4 + size
    start = fields_of(messages[0][1:])
    assert (messages[0][0], start[3], json.loads(start[2])["execution_id"], messages[-1]) == (
        2,
        3,
        7,
        b"\1",
    )

    nodes, places = {}, set()
    for message in messages:
        if message[0] == 0:
            *numbers, rank, children, status = struct.unpack(">8iB", message[1:34])
            fields = fields_of(message[34:])
            node = Node(
                tuple(numbers[:3]),
                tuple(numbers[3:]),
                rank,
                children,
                status,
                fields.get(0),
                fields.get(1),
            )
            assert node.name not in nodes
            if node.parent[0] != -1:
                assert rank < nodes[node.parent].children
                assert (node.parent, rank) not in places
                places.add((node.parent, rank))
            nodes[node.name] = node
    assert sum(node.parent[0] == -1 for node in nodes.values()) == 1 + sum(
        m[0] == 3 for m in messages
    )
    return printed, [*nodes.values()]


def outline(nodes):
    return [(node.label, node.status) for node in nodes]


GRID = 'include "metas.mzn"; array[0..0, 1..2] of var 1..2: x; ann: s = int_search(x, input_order, indomain_min);'


def test_branches_bear_the_names_of_the_model():
    model = f"{GRID} var bool: b; constraint b = (x[0, 1] != x[0, 2]); solve :: s satisfy;"
    assert outline(profile(model, "-a")[1]) == [
        ("", BRANCH),
        ("x[0,1] = 1", BRANCH), ("x[0,2] = 1", SOLVED), ("x[0,2] != 1", SOLVED),
        ("x[0,1] != 1", BRANCH), ("x[0,2] = 1", SOLVED), ("x[0,2] != 1", SOLVED),
    ]  # fmt: skip


def test_views_sets_and_floats_are_named():
    model = """var 1..4: x; var 1..4: y; constraint y = 5 - x; var bool: b; var set of 2..2: s; var 0.0..1.0: f;
        solve :: seq_search([int_search([y], input_order, indomain_split), bool_search([b], input_order, indomain_max),
          set_search([s], input_order, indomain_min), float_search([f], 0.6, input_order, indomain_split)]) satisfy;"""
    assert [node.label for node in profile(model)[1][1:6]] == [
        "y <= 2",
        "y <= 1",
        "b = true",
        "(2 in s) = true",
        "f <= 0.5",
    ]


def test_pruned_nodes_are_set_apart_from_failed_ones():
    model = f"{GRID} solve :: limit(discrepancies() < 1, and([s, post(x[0, 2] > 1)])) satisfy;"
    assert outline(profile(model)[1])[2:] == [
        ("x[0,2] = 1", FAILED),
        ("x[0,2] != 1", SKIPPED),
        ("x[0,1] != 1", SKIPPED),
    ]


def test_restarts_begin_new_trees_and_inner_copies_branch():
    _, nodes = profile(f"{GRID} solve :: lds(2, s) satisfy;", "-a")
    assert [
        sum(node.parent[0] == -1 and node.status == BRANCH for node in nodes),
        Counter(node.status for node in nodes)[SOLVED],
    ] == [3, 1 + 3 + 4]
    _, nodes = profile(f"{GRID} solve :: and([s, or([prune(), and([])])]) satisfy;")
    assert outline(nodes)[2:] == [("x[0,2] = 1", BRANCH), ("first", SKIPPED), ("again", SOLVED)]


@pytest.mark.parametrize("search", ["bfs(s)", "best_first(cur_lb(x[0, 2]), s)"])
def test_other_engines_draw_the_same_tree(search):
    def paths(search):
        nodes = {node.name: node for node in profile(f"{GRID} solve :: {search} satisfy;", "-a")[1]}
        return sorted(
            (nodes[n.parent].label, n.rank, n.label, n.status)
            for n in nodes.values()
            if n.parent in nodes
        )

    assert paths(search) == paths("s")


@pytest.mark.parametrize(
    "flags", [["--learning", "off"], ["--learning", "on"], ["-f"], ["-p", "2"]]
)
def test_the_tree_is_that_of_the_search_without_a_profiler(flags):
    model = f'include "{ROOT}/benchmarks/models/golomb.mzn"; marks = 8;'
    (printed, nodes), plain = profile(model, *flags), minizinc(model, "-s", *flags, "-p", "1")
    counts, statistics = Counter(node.status for node in nodes), plain.statistics
    assert printed.statistics["nodes"] == statistics["nodes"]
    assert (counts[FAILED], counts[SOLVED]) == (statistics["failures"], statistics["solutions"])
    assert any(node.nogood for node in nodes) == ("off" not in flags)


def test_a_profiler_that_is_not_there_is_named():
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        printed = minizinc(
            "var 1..2: x; solve satisfy;", "--cp-profiler", f"1,{taken.getsockname()[1]}"
        )
    assert printed.code
    assert "cannot reach the profiler on port" in printed.err
