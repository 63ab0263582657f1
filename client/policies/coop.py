"""Cooperative prefetching: OSLA's value, discounted by the node's HRW rank among its neighbours."""

import math

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.policies.osla import saving, time_left_s
from skyhop.client.policies.p import popularity_per_byte
from skyhop.client.policy import ClientPolicy, Surroundings
from skyhop.errors import InputError
from skyhop.protocol.filter import EVERY_ITEM, bits_of_mask

_STEPS_PER_CYCLE = 50
_LONGEST_STEP_S = 30.0  # neighbours move, and the cycle may rest on a false beacon


class Coop(ClientPolicy):
    """Keep the items with the highest p * t * discount^rank.

    p is popularity per byte, t the time to the next broadcast, and rank the number of neighbours with a
    higher HRW weight. All items are valued at once, as they will stand a short step ahead. Most blocks
    are then turned down by one comparison, and an item is not dropped only to be taken again at once.
    """

    cooperates = True
    uses_popularity = True
    call_hops = 4

    def __init__(self, around: Surroundings, discount: float = 0.1) -> None:
        if not 0 < discount <= 1:
            raise InputError(f"coop: discount is {discount!r}; give a number above 0, up to 1")
        super().__init__(around)
        self._discount = discount
        self._items = np.arange(len(around.cache.sizes))
        self._values: Floats = np.zeros(len(self._items))
        self._from = self._until = -math.inf
        self._held_when_full = math.inf
        self._least_held = 0.0

    def prefetches(self, now: float, item: int) -> bool:
        if not self._from <= now < self._until:
            self._revalue(now)
        return self._values.item(item) > self._least_held

    def _prefetchable(self, now: float) -> tuple[int, float]:
        if not self._from <= now < self._until:  # the next block has all items valued again
            return EVERY_ITEM, now
        return bits_of_mask(self._values > self._least_held), self._until

    def values(self, now: float, items: Ints) -> Floats:
        if not self._from <= now < self._until:
            self._revalue(now)
        values = self._values[items]
        self._held_when_full, self._least_held = len(items) - 1, values.item(values.argmin())
        return values

    def _revalue(self, now: float) -> None:
        around, items = self.around, self._items
        step_s = min(_LONGEST_STEP_S, len(items) / float(around.frequencies().sum()) / _STEPS_PER_CYCLE)
        self._from, self._until = now, now + step_s
        saved = saving(step_s + time_left_s(around, self._until, items), step_s, around.deadlines)
        ranks = around.ranks()
        discounts = self._discount ** np.arange(ranks.max() + 1)
        self._values = popularity_per_byte(around, items) * saved * discounts[ranks]
        held = around.cache.held
        self._least_held = float(self._values[held].min()) if len(held) >= self._held_when_full else 0.0
