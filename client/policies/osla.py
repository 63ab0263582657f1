"""One-step look-ahead (Tassiulas and Su), which is the PT heuristic of Acharya et al."""

import math
from collections.abc import Sequence

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.policies.p import popularity_per_byte
from skyhop.client.policy import ClientPolicy, Surroundings
from skyhop.protocol.filter import bits_of_mask

NEVER_S = 1e9  # stands for an endless wait, so that items off the programme still rank by popularity


def saving(left_s: Floats, held_s: Floats | float, deadlines: Sequence[tuple[float, float]]) -> Floats:
    """The waiting, or the missed deadlines, that holding an item for `held_s` saves at one request a second.

    `left_s` is the time until its next broadcast ends. For one slot, left is tau + 1, and this gives
    the paper's tau + 1/2 (equation 3), or the share of deadlines below tau + 1 (section V).
    """
    if not deadlines:
        return held_s * (left_s - held_s / 2)
    limits_s, shares = np.array(deadlines).T
    late_s = np.minimum(np.maximum(left_s[..., None] - limits_s, 0), np.asarray(held_s)[..., None])
    missed: Floats = (late_s * shares).sum(axis=-1)
    return missed


def time_left_s(around: Surroundings, now: float, items: Ints) -> Floats:
    """The time until the next broadcast of each item ends."""
    return np.minimum(around.waits(now, items), NEVER_S) + around.durations()[items]


class Osla(ClientPolicy):
    """Hear every wanted item, and keep those that save most until the next broadcast ends."""

    uses_popularity = True

    def prefetches(self, now: float, item: int) -> bool:
        return bool(self.around.popularity()[item] > 0)

    def _prefetchable(self, now: float) -> tuple[int, float]:
        return bits_of_mask(self.around.popularity() > 0), math.inf

    def values(self, now: float, items: Ints) -> Floats:
        around = self.around
        left_s = time_left_s(around, now, items)
        ends_s = [start - now + around.durations()[item] for start, item in around.coming(now, 1)]
        step_s = min(left_s.min(), *ends_s or [around.durations()[items[-1]]])
        return popularity_per_byte(around, items) * saving(left_s, step_s, around.deadlines)
