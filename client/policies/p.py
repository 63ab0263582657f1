"""P (Acharya et al.), and the per-byte popularity that PIX, OSLA and look-ahead build on."""

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.policy import ClientPolicy, Surroundings


def popularity_per_byte(around: Surroundings, items: Ints) -> Floats:
    return around.popularity()[items] / np.maximum(around.cache.sizes[items], 1)


class P(ClientPolicy):
    """Of the items that were asked for, keep the most popular. Deadlines do not change that order."""

    uses_popularity = True

    def values(self, now: float, items: Ints) -> Floats:
        return popularity_per_byte(self.around, items)
