"""PIX (Acharya et al.)."""

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.policies.osla import NEVER_S, saving
from skyhop.client.policies.p import popularity_per_byte
from skyhop.client.policy import ClientPolicy


class Pix(ClientPolicy):
    """Of the items that were asked for, keep those with the largest popularity p over frequency x.

    p / 2x is the mean saving over a gap of 1 / x between broadcasts. With deadlines, that mean is
    p times the share of requests that would miss theirs.
    """

    uses_popularity = True

    def values(self, now: float, items: Ints) -> Floats:
        around = self.around
        gaps_s = 1 / np.maximum(around.frequencies()[items], 1 / NEVER_S)
        return popularity_per_byte(around, items) * (saving(gaps_s, gaps_s, around.deadlines) / gaps_s)
