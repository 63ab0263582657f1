"""Popularity as it could be known during a replay: from the requests that have already been made."""

import math
from bisect import bisect_right
from typing import TYPE_CHECKING

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.testbed.scenario.demand import Learn
from skyhop.testbed.scenario.plan.gap import longest_gap_s
from skyhop.testbed.scenario.section import KeyProblem

if TYPE_CHECKING:
    from skyhop.testbed.scenario.plan.plan import Plan

_MOST_COUNTS = 1000  # in a run


class PastCounts:
    """Each item counts as asked for once more than it was, so that one not yet asked for is still sent."""

    def __init__(self, learn: Learn, history: Floats, times_s: Floats, items: Ints) -> None:
        self.learn = learn
        self._history, self._times_s, self._items = history, times_s, items
        self._step_s = learn.every or learn.until or math.inf
        self.counted_at_s: list[float] = []
        self._taken, self._counts = 0, history  # how many counts have been taken, and the latest

    def count_until(self, stop_s: float, key: str) -> None:
        """Fix the times of the counts. `key` is where the scenario has `learn`."""
        steps = int(min(stop_s, self.learn.until or math.inf) / self._step_s + 1e-9)
        if steps > _MOST_COUNTS:
            raise KeyProblem(f"{key}.every", f"would count over {_MOST_COUNTS} times; make it longer")
        if not steps and (given := self.learn.given("every", "until")):
            raise KeyProblem(f"{key}.{given[0]}", f"is after the run's end at {stop_s:g}s; shorten it")
        self.counted_at_s = [self._step_s * step for step in range(1, steps + 1)]

    def popularity(self, now: float) -> Floats:
        due = bisect_right(self.counted_at_s, now)
        if due < self._taken:
            self._taken, self._counts = 0, self._history
        half_life_s = self.learn.half_life or math.inf
        for step in range(self._taken, due):
            since_s, at_s = self.counted_at_s[step - 1] if step else -math.inf, self.counted_at_s[step]
            new = slice(*self._times_s.searchsorted([since_s, at_s]))
            weights = np.exp2((self._times_s[new] - at_s) / half_life_s)
            faded = self._counts * 2 ** (-self._step_s / half_life_s)
            self._counts = faded + np.bincount(self._items[new], weights, len(faded))
        self._taken = due
        return (self._counts + 1) / float(self._counts.sum() + len(self._counts))

    def rate(self, now: float) -> float:
        """Requests per second up to the latest count, with one more in one more second."""
        due = bisect_right(self.counted_at_s, now)
        at_s = self.counted_at_s[due - 1] if due else 0.0
        return (int(self._times_s.searchsorted(at_s)) + 1) / (at_s + 1)


def plan_learning(plan: "Plan") -> None:
    """A carousel starts again at each count, so the counts must leave it time to send its rarest item."""
    learning = {name: cell.demand.learned for name, cell in plan.cells.items() if cell.demand.learned}
    for name, counts in learning.items():
        counts.count_until(plan.stop_s, f"cells.{name}.requests.learn")
    every_item = np.ones(len(plan.items.names), bool)
    for name, counts in learning.items():
        cell, gap_s = plan.cells[name], 0.0
        if plan.satellite and (mixed := plan.satellite_popularity(plan.stop_s)) is not None:
            gap_s = longest_gap_s(plan.items, plan.satellite, mixed, every_item)
        elif not plan.satellite and cell.pacing and (station := cell.section.station):
            popularity = plan.announced_popularity(cell, plan.stop_s) if station.schedule == "mad" else None
            gap_s = longest_gap_s(plan.items, cell.pacing, popularity, every_item)
        least_s = math.ceil(gap_s * 11) / 10  # a tenth more, for the announcements
        if len(counts.counted_at_s) > 1 and counts.counted_at_s[0] < least_s:
            problem = f"would restart the programme before every item is sent; use {least_s:g}s or more"
            raise KeyProblem(f"cells.{name}.requests.learn.every", problem)
