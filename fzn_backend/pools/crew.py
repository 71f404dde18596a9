"""The workers on one machine. Each is hired when there is first work for it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Protocol

from metas.fzn_backend.parallel.subproblems import Progress, Task


class Hand(Protocol):
    def advance(self, task: Task) -> Progress: ...
    def dismiss(self) -> None: ...


class Crew:
    """Any thread may use it."""

    def __init__(self, hire: Callable[[int], Hand]) -> None:
        self._hire = hire  # by the number of the first subproblem
        self._lock = threading.Lock()
        self._hands: set[Hand] = set()
        self._idle: dict[Hand, int] = {}  # with the subproblem that each knows
        self._is_dismissed = False

    def advance(self, task: Task) -> Progress:
        hand, is_fit = self._take(task.subproblem.number), False
        try:
            progress = hand.advance(task)
            is_fit = not progress.was_stopped
            return progress
        finally:
            with self._lock:
                if is_fit:
                    self._idle[hand] = task.subproblem.number
                else:
                    self._hands.discard(hand)
                    hand.dismiss()

    def _take(self, number: int) -> Hand:
        with self._lock:
            if self._idle:
                hand = min(self._idle, key=lambda hand: self._idle[hand] != number)
                del self._idle[hand]
                return hand
        hand = self._hire(number)
        with self._lock:
            self._hands.add(hand)
            if self._is_dismissed:
                hand.dismiss()
        return hand

    def dismiss(self) -> None:
        with self._lock:
            self._is_dismissed = True
            for hand in self._hands:
                hand.dismiss()
