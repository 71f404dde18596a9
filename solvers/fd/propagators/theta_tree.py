"""Vilím's Θ-Λ tree: the earliest completion of a set of tasks, and with one grey task added."""

from __future__ import annotations

from metas.solvers.kernel.language import Array, Struct, kernel
from metas.solvers.kernel.memory import Memory, new, new_array
from metas.solvers.kernel.sorting import indices, sort_by

NEVER = -(1 << 62)  # the completion of no tasks
ROOT = 1


class Subtree(Struct):
    length: int
    ect: int
    grey_length: int
    grey_ect: int


class ThetaTree(Struct):
    nodes: Array[Subtree]  # a heap whose leaves are the tasks, by earliest start
    leaves: Array[int]  # of each task
    by_est: Array[int]


@kernel
def new_theta_tree(memory: Memory, count: int) -> ThetaTree:
    tree, width = new(memory, ThetaTree), 1
    while width < count:
        width *= 2
    tree.nodes = new_array(memory, Subtree, 2 * width)
    tree.leaves, tree.by_est = new_array(memory, int, count), indices(memory, count)
    return tree


@kernel
def clear_tree(tree: ThetaTree, est: Array[int]) -> None:
    sort_by(tree.by_est, est)
    for rank in range(len(est)):
        tree.leaves[tree.by_est[rank]] = len(tree.nodes) // 2 + rank
    for node in tree.nodes:
        node.length = node.grey_length = 0
        node.ect = node.grey_ect = NEVER


@kernel
def set_white(tree: ThetaTree, i: int, length: int, ect: int) -> None:
    """Put task `i` in Θ, or take it out with (0, NEVER). Leaves the grey values stale."""
    nodes, place = tree.nodes, tree.leaves[i]
    nodes[place].length, nodes[place].ect = length, ect
    while place > ROOT:
        place >>= 1
        left, right = nodes[2 * place], nodes[2 * place + 1]
        nodes[place].length = left.length + right.length
        nodes[place].ect = max(right.ect, left.ect + right.length)


@kernel
def set_grey(tree: ThetaTree, i: int, length: int, ect: int) -> None:
    """Move task `i` to Λ, or out of both with (0, NEVER)."""
    nodes, place = tree.nodes, tree.leaves[i]
    set_white(tree, i, 0, NEVER)
    nodes[place].grey_length, nodes[place].grey_ect = length, ect
    while place > ROOT:
        place >>= 1
        node, left, right = nodes[place], nodes[2 * place], nodes[2 * place + 1]
        node.grey_length = max(left.grey_length + right.length, left.length + right.grey_length)
        node.grey_ect = max(
            right.grey_ect, left.ect + right.grey_length, left.grey_ect + right.length
        )


@kernel
def start_without_grey(tree: ThetaTree) -> None:
    for node in tree.nodes:
        node.grey_length, node.grey_ect = node.length, node.ect


@kernel
def responsible_grey_task(tree: ThetaTree) -> int:
    """The one that makes the root's grey completion later than its white one."""
    nodes, place, follows_ect = tree.nodes, ROOT, True
    while place < len(nodes) // 2:
        node, left, right = nodes[place], nodes[2 * place], nodes[2 * place + 1]
        if not follows_ect:
            goes_right = node.grey_length == left.length + right.grey_length
        elif node.grey_ect == right.grey_ect:
            goes_right = True
        else:
            goes_right = node.grey_ect == left.ect + right.grey_length
            follows_ect = not goes_right
        place = 2 * place + goes_right
    return tree.by_est[place - len(nodes) // 2]
