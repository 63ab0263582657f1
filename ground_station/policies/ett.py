"""Estimated Terrestrial Transmissions (Ercetin and Tassiulas)."""

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.ground_station.relay import StationPolicy


class Ett(StationPolicy):
    """Equation (4): d = (p / 2) L (2 W + L), the delay added by not having the item when it is due.

    MAD is run forward to find when each item is next due. W is its age then, and L how much longer it
    would wait for a fresh copy. L runs to the end of the satellite's pass, when the copy can be used;
    counting to its start can starve an item.
    """

    def values(self, now: float, items: Ints) -> Floats:
        relay = self.relay
        due, usable = relay.due(now, items)
        age, late = due - relay.last_sent[items], usable - due
        delays: Floats = relay.popularity[items] / 2 * late * (2 * age + late)
        return delays / np.maximum(relay.cache.sizes[items], 1)
