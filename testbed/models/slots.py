"""A cyclic programme in the papers' slots: slot n is the interval [n, n + 1)."""

import math
from collections.abc import Sequence

import numpy as np

from skyhop.arrays import Floats, Ints


class SlottedProgramme:
    """`cycle` names the item of each slot, and repeats for ever. It is a station's `Passes`."""

    def __init__(self, cycle: Sequence[int], item_count: int) -> None:
        self.cycle = list(cycle)
        self.rates = np.bincount(self.cycle, minlength=item_count) / len(self.cycle)
        self._waits = np.empty((len(cycle), item_count), dtype=np.float32)  # whole numbers, or infinite
        waits = np.full(item_count, np.inf)
        for slot in reversed(range(2 * len(cycle))):
            waits += 1
            waits[self.item(slot)] = 0
            self._waits[slot % len(cycle)] = waits

    def item(self, slot: int) -> int:
        return self.cycle[slot % len(self.cycle)]

    def waits(self, slots: int) -> Floats:
        """The paper's tau, by slot and item: slots until the next broadcast starts, 0 while on the air."""
        return self._waits[np.arange(slots) % len(self.cycle)].astype(float)

    def next_pass(self, now: float, items: Ints) -> tuple[Floats, Floats]:
        slot = math.ceil(now)
        starts = self._waits[slot % len(self.cycle)][items].astype(float) + slot
        return starts, starts + 1
