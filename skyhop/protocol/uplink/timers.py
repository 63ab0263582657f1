"""Many named deadlines behind a node's one `wake_at`."""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable

Alarm = Callable[[float], None]


class Timers:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Hashable]] = []
        self._live: dict[Hashable, tuple[int, Alarm]] = {}
        self._serials = itertools.count()

    def set(self, key: Hashable, at: float, alarm: Alarm) -> None:
        """Call `alarm(now)` once `at` has come, in place of whatever was set under `key`."""
        serial = next(self._serials)
        self._live[key] = serial, alarm
        heapq.heappush(self._heap, (at, serial, key))

    def cancel(self, key: Hashable) -> None:
        self._live.pop(key, None)

    def next_at(self) -> float:
        while self._heap:
            at, serial, key = self._heap[0]
            if (live := self._live.get(key)) and live[0] == serial:
                return at
            heapq.heappop(self._heap)
        return math.inf

    def fire(self, now: float) -> None:
        while self.next_at() <= now:
            _, alarm = self._live.pop(heapq.heappop(self._heap)[2])
            alarm(now)
