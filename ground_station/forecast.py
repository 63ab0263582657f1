"""MAD run forward: what a station would send if it never had to evict.

ETT asks for a forecast at every arrival, and successive ones mostly agree. So each takes over the
sends of the one before, as far as they provably still hold, and works out only the rest.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from skyhop.arrays import Floats


class Forecast:
    """The sends from `start` on, as (time, item), without end. `ready` is when each item is at hand."""

    def __init__(self, start: float, weights: Floats, durations: Floats, last_sent: Floats, ready: Floats):
        self._start = float(start)
        self._weights, self._durations = weights, durations
        self._rules = weights.tobytes(), durations.tobytes()
        self._last_sent = last_sent.copy()
        self._ready = np.maximum(ready, self._start)
        self._times: list[float] = []
        self._items: list[int] = []

    def take_over(self, old: Forecast) -> None:
        """A pick stays the best while the history is the same, it is at hand, and no rival is newly so."""
        first = bisect_left(old._times, self._start)
        if old._times[first : first + 1] != [self._start] or old._rules != self._rules:
            return
        if old._after(first).tobytes() != self._last_sent.tobytes():
            return
        times, items = old._times[first:], old._items[first:]
        for item in (self._ready != np.maximum(old._ready, self._start)).nonzero()[0].tolist():
            ready = self._ready.item(item)
            end = bisect_left(times, ready)
            if ready > old._ready.item(item):
                end = items.index(item) if item in items[:end] else len(items)
            del times[end:], items[end:]
        self._times, self._items = times, items

    def first_sends(self, limits: dict[int, float]) -> list[float]:
        """When each item of `limits` is first sent, or its limit if that is sooner."""
        firsts = dict(zip(reversed(self._items), reversed(self._times), strict=True))
        unsent = sorted(limits.keys() - firsts.keys(), key=limits.__getitem__)
        if unsent and not (self._times and self._times[-1] >= limits[unsent[-1]]):
            for time, item in self._extend():
                firsts.setdefault(item, time)
                while unsent and unsent[-1] in firsts:
                    unsent.pop()
                if not unsent or time >= limits[unsent[-1]]:
                    break
        return [
            time if (time := firsts.get(item, limit)) < limit else limit for item, limit in limits.items()
        ]

    def __iter__(self) -> Iterator[tuple[float, int]]:
        yield from zip(self._times, self._items, strict=True)
        yield from self._extend()

    def _extend(self) -> Iterator[tuple[float, int]]:
        """`mad_choice` at each step, unrolled to three array operations that allocate nothing."""
        times, items, duration = self._times, self._items, self._durations.item
        time = times[-1] + duration(items[-1]) if times else self._start
        last_sent = self._after(len(times))
        awaited = (self._ready > time).nonzero()[0]
        arrivals = sorted(zip(self._ready[awaited].tolist(), awaited.tolist(), strict=True), reverse=True)
        since, weights = last_sent.copy(), self._weights.copy()
        since[awaited], weights[awaited] = math.inf, 1.0  # until it is at hand, an item scores minus infinity
        scores, clock = np.empty(len(since)), np.empty(())
        subtract, multiply, best = np.subtract, np.multiply, scores.argmax
        while True:
            while arrivals and arrivals[-1][0] <= time:
                _, item = arrivals.pop()
                since[item], weights[item] = last_sent[item], self._weights[item]
            clock[()] = time
            multiply(subtract(clock, since, scores), weights, scores)
            item = int(best())
            times.append(time)
            items.append(item)
            yield time, item
            since[item] = time
            time += duration(item)

    def _after(self, sends: int) -> Floats:
        """When each item was last sent, after that many of the forecast's sends."""
        last_sent = self._last_sent.copy()
        last_sent.put(self._items[:sends], self._times[:sends])
        return last_sent
