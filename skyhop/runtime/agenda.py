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

    def run_until(self, limit: float) -> None:
        heap, actual = self._heap, self._actual
        while heap and heap[0][0] <= limit:
            time, _, action, arguments = heapq.heappop(heap)
            action(actual(time) if actual else time, *arguments)
