"""W-step look-ahead (Tassiulas and Su): the first step of the best path through the next W broadcasts.

The paper searches a trellis of cache contents. The same path is a small assignment problem. Call the
time from one reception of an item until the next a *stay*. Each arrival needs a place, so it ends one
stay and forfeits what that would still have saved. It may end its own (the item is not kept), or the
same item's previous one, which is over and costs nothing. No two arrivals can end the same stay.
"""

import heapq
import math

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.policies.osla import Osla, saving, time_left_s
from skyhop.client.policies.p import popularity_per_byte
from skyhop.client.policy import Surroundings
from skyhop.errors import InputError

Choices = dict[int, float]  # for one arrival: the stays that it could end, and what each would forfeit


class Lookahead(Osla):
    """An item's value is what the best path over `window` broadcasts loses if the item is dropped now.

    With unequal sizes the plan counts savings per byte, and takes each arrival to displace one item.
    """

    def __init__(self, around: Surroundings, window: int = 10) -> None:
        if not isinstance(window, int) or isinstance(window, bool) or window < 1:
            raise InputError(f"lookahead: window is {window!r}; give a whole number of broadcasts, 1 or more")
        super().__init__(around)
        self.window = window

    def values(self, now: float, items: Ints) -> Floats:
        coming = self.around.coming(now, self.window)
        if len(coming) < 2:
            return super().values(now, items)
        forfeits = self._forfeits(now, items, coming)
        values = forfeits[0, : len(items)]
        for stay, price in _prices(_cheapest(forfeits[1:], len(coming))).items():
            if stay < len(items):
                values[stay] += price
        return values

    def _forfeits(self, now: float, items: Ints, coming: list[tuple[float, int]]) -> Floats:
        """By arrival and stay; infinite outside the stay. The stays of `items` come first."""
        around = self.around
        starts, sent = map(np.array, zip(*coming, strict=True))
        ends_s = np.maximum.accumulate(starts - now + around.durations()[sent])  # estimates may overlap
        owners = np.concatenate([items, sent[:-1]])
        begins_s = np.concatenate([np.zeros(len(items)), ends_s[:-1]])
        # Asking in the middle of the window's last broadcast is safe from rounding at either end of it.
        asked_s = (starts[-1] - now + ends_s[-1]) / 2
        beyond_s = np.maximum(ends_s[-1], asked_s + time_left_s(around, now + asked_s, owners))
        heard_again = (sent[:, None] == owners) & (ends_s[:, None] > begins_s)
        over_s = np.where(heard_again, ends_s[:, None], beyond_s).min(axis=0)
        arrivals_s = begins_s[len(items) - 1 :, None]
        left_s = over_s - arrivals_s
        saved = saving(left_s, np.minimum(over_s, ends_s[-1]) - arrivals_s, around.deadlines)
        during = (arrivals_s >= begins_s) & (left_s >= 0)
        return np.where(during, popularity_per_byte(around, owners) * saved, np.inf)


def _cheapest(forfeits: Floats, count: int) -> list[Choices]:
    """`count` arrivals take `count` stays between them, so none needs to look past its cheapest `count`."""
    stays = np.argpartition(forfeits, count - 1, axis=1)[:, :count]
    costs = np.take_along_axis(forfeits, stays, axis=1)
    return [
        {stay: cost for stay, cost in zip(*row, strict=True) if cost < math.inf}
        for row in zip(stays.tolist(), costs.tolist(), strict=True)
    ]


def _assign(arrivals: list[Choices]) -> dict[int, Choices]:
    """The Hungarian method: which arrival ends each stay, at the least total forfeit."""
    taken: dict[int, Choices] = {}
    tolls: dict[int, float] = {}
    for arrival in arrivals:
        queue = [(cost + tolls.get(stay, 0), stay, -1) for stay, cost in arrival.items()]
        heapq.heapify(queue)
        reached: dict[int, tuple[float, int]] = {}
        while True:
            distance, stay, previous = heapq.heappop(queue)
            if stay in reached:
                continue
            reached[stay] = distance, previous
            if stay not in taken:
                break
            base = distance - taken[stay][stay] - tolls[stay]
            for other, cost in taken[stay].items():
                if other not in reached:
                    heapq.heappush(queue, (base + cost + tolls.get(other, 0), other, stay))
        for other, (nearer, _) in reached.items():
            tolls[other] = tolls.get(other, 0) + distance - nearer
        while (previous := reached[stay][1]) >= 0:
            taken[stay], stay = taken[previous], previous
        taken[stay] = arrival
    return taken


def _prices(arrivals: list[Choices]) -> dict[int, float]:
    """How much more the later arrivals forfeit if a stay that they would end is already gone."""
    taken = _assign(arrivals)
    prices = dict.fromkeys(taken, math.inf)
    for _ in taken:  # Bellman-Ford: its arrival ends another stay, whose arrival may have to move in turn
        before = prices.copy()
        for stay, choices in taken.items():
            others = [cost + prices.get(other, 0) for other, cost in choices.items() if other != stay]
            prices[stay] = min(others, default=math.inf) - choices[stay]
        if prices == before:
            break
    return prices
