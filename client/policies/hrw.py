"""Hash-based cooperative caching (Mayank and Ravishankar, section 4.2)."""

import math

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.policy import ClientPolicy, Surroundings
from skyhop.protocol.filter import bits_of_mask

_TIE_BREAK = 1e-9


class Hrw(ClientPolicy):
    """Keep all that arrives. Evict non-prime items first, each class by lowest psi = min(1, T_avg / age).

    age is the time since the last request, and each request sets T_avg = (T_avg + age) / 2. Among
    equals the least recently used goes. With `unasked`, primes are also taken from the broadcast.
    """

    cooperates = True

    def __init__(self, around: Surroundings, unasked: bool = False, first_gap_s: float = 600.0) -> None:
        super().__init__(around)
        self._unasked = unasked
        self._asked_at = np.full(len(around.cache.sizes), -np.inf)
        self._mean_gap_s = np.full(len(around.cache.sizes), first_gap_s)

    def requested(self, now: float, item: int) -> None:
        if self._asked_at[item] > -np.inf:
            self._mean_gap_s[item] = (self._mean_gap_s[item] + now - self._asked_at[item]) / 2
        self._asked_at[item] = now

    def prefetches(self, now: float, item: int) -> bool:
        return self._unasked and not self.around.ranks()[item]

    def _prefetchable(self, now: float) -> tuple[int, float]:
        return bits_of_mask(self.around.ranks() == 0) if self._unasked else 0, math.inf

    def values(self, now: float, items: Ints) -> Floats:
        ages = np.maximum(now - self._asked_at[items], 1e-9)
        psi = np.minimum(1, self._mean_gap_s[items] / ages)
        values: Floats = 2 * (self.around.ranks()[items] == 0) + psi + _TIE_BREAK / (1 + ages)
        values[-1] = np.inf
        return values
