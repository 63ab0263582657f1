"""A client policy that needs no popularity table, and follows its user when their interests change."""

import numpy as np

import skyhop


class Fading(skyhop.ClientPolicy):
    """Counts requests, each fading by half every `half_life_s`, and keeps what saves most waiting."""

    def __init__(self, around, half_life_s: float = 20.0):
        super().__init__(around)
        self.half_life_s = half_life_s
        self.counts = np.zeros(len(around.cache.sizes))
        self.counted_at = np.zeros(len(around.cache.sizes))

    def count(self, now, items):
        return self.counts[items] * 0.5 ** ((now - self.counted_at[items]) / self.half_life_s)

    def requested(self, now, item):
        self.counts[item] = self.count(now, item) + 1
        self.counted_at[item] = now

    def prefetches(self, now, item):
        return self.counts[item] > 0

    def values(self, now, items):
        sizes = np.maximum(self.around.cache.sizes[items], 1)
        return self.count(now, items) * self.around.waits(now, items) / sizes
