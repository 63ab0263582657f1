"""First in, first out."""

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.ground_station.relay import Relay, StationPolicy


class Fifo(StationPolicy):
    """Take every wanted item, in place of the one held longest."""

    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        self._kept_at = np.zeros(len(relay.popularity))

    def kept(self, now: float, item: int) -> None:
        self._kept_at[item] = now

    def values(self, now: float, items: Ints) -> Floats:
        return np.append(self._kept_at[items[:-1]], np.inf)
