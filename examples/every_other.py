"""A combinator and a statistic for `every_other.mzn`."""

from metas import Combinator, Node, Statistic, Status


class EveryOther(Combinator):
    """Prunes the second, fourth, ... success of its search."""

    name = "every_other"

    def __init__(self) -> None:
        self.successes = 0

    def exit(self, node: Node, status: Status) -> None:
        if status == Status.SUCCESS:
            self.successes += 1
            if self.successes % 2 == 0:
                status = Status.ABORT
        node.exit(status)


class LeftTurns(Statistic):
    name = "left_turns"

    def init(self, node: Node, rank: int) -> None:
        node.local += rank == 0

    def value(self, node: Node) -> int:
        return node.local
