"""Things to do at given times. It reads no clock: whoever owns it says how far to run."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any


class Agenda:
    """Calls `action(now, *arguments)` in order of time, and of entry among equals.

    `now` is the planned time, or what `actual` makes of it where a real clock may be late.
    """

    def __init__(self, actual: Callable[[float], float] | None = None) -> None:
        self._heap: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._entry = itertools.count()
        self._actual = actual

    @property
    def next_at(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def at(self, time: float, action: Callable[..., object], *arguments: Any) -> None:
        heapq.heappush(self._heap, (time, next(self._entry), action, arguments))

    def observe_at(self, time: float, observe: Callable[[float], object]) -> None:
        """For an action that only reads, and so needs only its place in the order, not its exact time."""
        self.at(time, observe)

    def run_until(self, limit: float) -> None:
        heap, actual = self._heap, self._actual
        while heap and heap[0][0] <= limit:
            time, _, action, arguments = heapq.heappop(heap)
            action(actual(time) if actual else time, *arguments)


class RealTimeAgenda(Agenda):
    """An observation is not in `next_at`, and waits until its process is awake for something else.

    Hundreds of nodes read their counters at the same instant, and waking them all would make them late.
    """

    def __init__(self, actual: Callable[[float], float]) -> None:
        super().__init__(actual)
        self._observations = Agenda()

    def observe_at(self, time: float, observe: Callable[[float], object]) -> None:
        self._observations.at(time, observe)

    def observe_until(self, limit: float) -> None:
        self._observations.run_until(limit)

    def run_until(self, limit: float) -> None:
        while (due := self.next_at) <= limit:
            self.observe_until(due)
            super().run_until(due)
        self.observe_until(limit)
