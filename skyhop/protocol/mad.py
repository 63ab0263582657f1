"""Mean Aggregate Delay scheduling (Su and Tassiulas): send the item with the largest sqrt(p) w.

w is the time since the item was last sent. For unequal sizes the weight is sqrt(p / size).
Ties go to the lowest item.
"""

import functools
import logging
import math
from collections.abc import Callable, Iterator

import numpy as np

from skyhop.arrays import Floats, Ints

COMPILED_FROM_ITEMS = 256  # with fewer, the compiled loop seldom repays the second that it takes to load
_SENDS_AT_ONCE = 128


def mad_weights(popularity: Floats, durations: Floats) -> Floats:
    """Durations count relative to the longest, so equal ones leave the paper's weights exact."""
    return np.sqrt(popularity / (durations / float(durations.max())))


def mad_choice(now: float, weights: Floats, last_sent: Floats, available: Ints) -> int:
    return int(available[(weights[available] * (now - last_sent[available])).argmax()])


def mad_sequence(popularity: Floats, durations: Floats | None = None) -> Iterator[int]:
    """What MAD sends, for ever, when every item is at hand."""
    return (item for _, item in MadRun.from_rest(popularity, durations))


class MadRun:
    """MAD run forward from `time`, which no `last_sent` may exceed. `ready` is when each item is at hand."""

    def __init__(self, time: float, weights: Floats, durations: Floats, last_sent: Floats, ready: Floats):
        self._time = float(time)
        self._weights, self._durations = np.array(weights, float), np.array(durations, float)
        self._last_sent, self._ready = np.array(last_sent, float), np.array(ready, float)
        self._due = np.zeros(len(weights))  # read only for items that are watched
        prepare(len(weights))

    @classmethod
    def from_rest(cls, popularity: Floats, durations: Floats | None = None) -> "MadRun":
        """Every wanted item is at hand, and was last sent a slot before 0. A slot is the longest duration."""
        slots = np.ones(len(popularity)) if durations is None else durations / durations.max()
        ready = np.where(popularity > 0, -math.inf, math.inf)
        return cls(0, mad_weights(popularity, slots), slots, np.full(len(slots), -1.0), ready)

    def __iter__(self) -> Iterator[tuple[float, int]]:
        """The sends, as (time, item), without end."""
        while True:
            times, items = self.sends(_SENDS_AT_ONCE)
            yield from zip(times.tolist(), items.tolist(), strict=True)

    def sends(self, count: int) -> tuple[Floats, Ints]:
        """The times and the items of the next `count` sends, which must be one or more."""
        return self._advance(count, np.empty(0, np.int64))

    def first_sends(self, items: Ints, limits: Floats) -> Floats:
        """When each of `items` is first sent, or its limit if that is sooner."""
        due, watched = self._due, np.array(items, np.int64)
        due[watched] = limits
        most = 4 * len(due) + _SENDS_AT_ONCE
        while len(watched) and len(self._advance(most, watched)[0]) == most:
            pass
        return due[watched]

    def _advance(self, most: int, watched: Ints) -> tuple[Floats, Ints]:
        times, items = np.empty(most), np.empty(most, np.int64)
        state = self._time, self._weights, self._durations, self._last_sent, self._ready
        count = _loop(*state, self._due, watched, times, items)
        self._time = times.item(count - 1) + self._durations.item(items[count - 1])
        return times[:count], items[:count]


def weigh_all(
    time: float,
    weights: Floats,
    durations: Floats,
    last_sent: Floats,
    ready: Floats,
    due: Floats,
    watched: Ints,
    times: Floats,
    items: Ints,
) -> int:
    """Write sends to `times` and `items`, and return their count. Each updates `last_sent` and lowers `due`.

    It stops when they are full, or when the time has reached the `due` of all the items `watched`, if any.
    This is `mad_choice` at each step, as three array operations that allocate nothing.
    """
    awaited = (ready > time).nonzero()[0]
    arrivals = sorted(zip(ready[awaited].tolist(), awaited.tolist(), strict=True), reverse=True)
    since, scales, scores, clock = last_sent.copy(), weights.copy(), np.empty(len(weights)), np.empty(())
    since[awaited], scales[awaited] = math.inf, 1.0  # until it is at hand, an item scores minus infinity
    unsettled, limits = watched.tolist(), dict(zip(watched.tolist(), due[watched].tolist(), strict=True))
    sent_at, sent = [], []
    for _ in range(len(items)):
        while arrivals and arrivals[-1][0] <= time:
            _, item = arrivals.pop()
            since[item], scales[item] = last_sent[item], weights[item]
        clock[()] = time
        item = int(np.multiply(np.subtract(clock, since, scores), scales, scores).argmax())
        sent_at.append(time)
        sent.append(item)
        since[item] = limits[item] = time
        time += durations.item(item)
        while unsettled and limits[unsettled[-1]] <= time:
            unsettled.pop()
        if not unsettled and len(watched):
            break
    count = len(sent)
    times[:count], items[:count] = sent_at, sent
    last_sent.put(items[:count], times[:count])
    np.minimum.at(due, items[:count], times[:count])
    return count


_loop: Callable[..., int] = weigh_all


def prepare(item_count: int = COMPILED_FROM_ITEMS) -> None:
    """Load the compiled loop if a catalogue of that size needs it. A node calls this before it starts."""
    global _loop
    if item_count >= COMPILED_FROM_ITEMS:
        _loop = _fastest_loop()


@functools.cache
def _fastest_loop() -> Callable[..., int]:
    try:
        from skyhop.protocol.mad_shortlist import compiled
    except ImportError:
        hint = "MAD and ETT are slow with many items unless numba is there: pip install 'skyhop[jit]'"
        logging.getLogger(__name__).warning(hint)
        return weigh_all
    return compiled()
