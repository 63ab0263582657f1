"""Least recently used, with no cooperation."""

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.policy import ClientPolicy, Surroundings


class Lru(ClientPolicy):
    """Keep every item asked for, in place of the one asked for longest ago."""

    def __init__(self, around: Surroundings) -> None:
        super().__init__(around)
        self._asked_at = np.full(len(around.cache.sizes), -np.inf)

    def requested(self, now: float, item: int) -> None:
        self._asked_at[item] = now

    def values(self, now: float, items: Ints) -> Floats:
        return np.append(self._asked_at[items[:-1]], np.inf)
