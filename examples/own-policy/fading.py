"""A client policy that needs no popularity table, and follows its user when their interests change."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import skyhop


class Fading(skyhop.ClientPolicy):
    """Counts requests, each fading by half every `half_life_s`, and keeps what saves most waiting."""

    def __init__(self, around: skyhop.Surroundings, half_life_s: float = 20.0) -> None:
        super().__init__(around)
        self.half_life_s = half_life_s
        self.counts = np.zeros(len(around.cache.sizes))
        self.counted_at = np.zeros(len(around.cache.sizes))

    def count(self, now: float, items: int | NDArray[np.int64]) -> Any:
        return self.counts[items] * 0.5 ** ((now - self.counted_at[items]) / self.half_life_s)

    def requested(self, now: float, item: int) -> None:
        self.counts[item] = self.count(now, item) + 1
        self.counted_at[item] = now

    def prefetches(self, now: float, item: int) -> bool:
        return bool(self.counts[item] > 0)

    def values(self, now: float, items: NDArray[np.int64]) -> NDArray[np.float64]:
        sizes = np.maximum(self.around.cache.sizes[items], 1)
        return self.count(now, items) * self.around.waits(now, items) / sizes
