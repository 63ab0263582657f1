"""A bounded set of item numbers, and the replacement rule that stations and clients share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skyhop.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Capacity:
    """A limit on the count of items, on their bytes, or on both."""

    items: float = math.inf
    size_bytes: float = math.inf

    def holds(self, items: int, size_bytes: int) -> bool:
        return items <= self.items and size_bytes <= self.size_bytes


class Cache:
    """Which items are held. Their bytes are in a store."""

    def __init__(self, capacity: Capacity, sizes: Ints) -> None:
        self.capacity = capacity
        self.sizes = sizes
        self._held: dict[int, int] = {}
        self._mask = np.zeros(len(sizes), dtype=bool)
        self._used_bytes = 0

    def __contains__(self, item: int) -> bool:
        return item in self._held

    def __len__(self) -> int:
        return len(self._held)

    @property
    def held(self) -> Ints:
        """The items held, in rising order."""
        return self._mask.nonzero()[0]

    def add(self, item: int) -> None:
        self.remove(item)
        self._held[item] = size = int(self.sizes[item])
        self._used_bytes += size
        self._mask[item] = True

    def remove(self, item: int) -> None:
        self._used_bytes -= self._held.pop(item, 0)
        self._mask[item] = False

    def victims(self, arrival: int, values: Callable[[Ints], Floats]) -> list[int] | None:
        """What must go to make room for `arrival`, or None if it is not worth that.

        `values` scores the held items followed by the arrival. The lowest go first, and among equals
        the lowest item. The arrival must be strictly better than everything that it displaces.
        """
        size = int(self.sizes[arrival])
        count, used = len(self._held) + 1, self._used_bytes + size
        if self.capacity.holds(count, used):
            return []
        if not self.capacity.holds(1, size):
            return None
        candidates = np.concatenate((self.held, (arrival,)))
        scores = values(candidates)
        if not isinstance(scores, np.ndarray) or scores.shape != candidates.shape:
            raise TypeError("a policy's values() must return a numpy array with one number for each item")
        to_beat, scores = scores[-1], scores[:-1].astype(float)
        victims = []
        while not self.capacity.holds(count, used):
            worst = scores.argmin()
            if not scores[worst] < to_beat:
                return None
            scores[worst] = math.inf
            victims.append(int(candidates[worst]))
            count, used = count - 1, used - self._held[victims[-1]]
        return victims

    def offer(self, arrival: int, values: Callable[[Ints], Floats]) -> list[int] | None:
        """Take `arrival` if it is worth its room, and return what was evicted; None if it is not."""
        victims = self.victims(arrival, values)
        if victims is not None:
            for victim in victims:
                self.remove(victim)
            self.add(arrival)
        return victims
