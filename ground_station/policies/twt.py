"""Total Waiting Time, from the two-stage broadcast paper."""

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.ground_station.relay import StationPolicy


class Twt(StationPolicy):
    """Equation (3): b = (p / 2) (w + l)^2, the backlog if the item must wait for its next pass.

    w is the time since the station last sent it, and l the time until the satellite next does.
    """

    def values(self, now: float, items: Ints) -> Floats:
        relay = self.relay
        starts, _ = relay.passes.next_pass(now, items)
        gaps = starts - relay.last_sent[items]
        backlogs: Floats = relay.popularity[items] / 2 * gaps**2
        return backlogs / np.maximum(relay.cache.sizes[items], 1)
