"""When one site hears the satellite that it follows."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.medium.orbit.arcs import Arcs, crossing
from skyhop.testbed.medium.orbit.budget import Budget
from skyhop.testbed.medium.orbit.earth import LIGHT_M_S, Place, look_angles
from skyhop.testbed.medium.orbit.handover import Antenna, Stretch
from skyhop.testbed.medium.orbit.rain import Rain

Interval = tuple[float, float]  # from, and until


def joined(intervals: Iterable[Interval], from_s: float, until_s: float) -> list[Interval]:
    """Sorted intervals, cut to a window, with those that touch made one."""
    whole: list[Interval] = []
    for first_s, last_s in intervals:
        first_s, last_s = max(first_s, from_s), min(last_s, until_s)
        if first_s < last_s:
            whole.append((whole.pop()[0] if whole and whole[-1][1] >= first_s else first_s, last_s))
    return whole


def between(intervals: Sequence[Interval], from_s: float, until_s: float) -> list[Interval]:
    """The parts of a window that sorted intervals leave free."""
    edges_s = [from_s, *(edge_s for interval in intervals for edge_s in interval), until_s]
    return joined(zip(edges_s[::2], edges_s[1::2], strict=True), from_s, until_s)


def by_satellite(
    stretches: Iterable[Stretch], from_s: float, until_s: float
) -> list[tuple[float, float, int]]:
    """From when and until when in a window each satellite has the site without a break."""
    return [
        (*interval, satellite)
        for satellite, parts in groupby(stretches, lambda stretch: stretch.satellite)
        for interval in joined((part[:2] for part in parts), from_s, until_s)
    ]


class Reception:
    """Give it one site's steps in order. `weather` has each time from which another rain falls, 0 first."""

    def __init__(
        self, place: Place, antenna: Antenna, budget: Budget | None, weather: Sequence[tuple[float, Rain]]
    ) -> None:
        self.place, self.budget = place, budget
        self.followed: list[Stretch] = []
        self.heard: list[Stretch] = []  # the parts of those with a margin of 0 or more
        self._antenna = antenna
        self._changes_s, self._rains = [at_s for at_s, _ in weather], [rain for _, rain in weather]
        self._heard_from_s: list[float] = []

    def add(self, arcs: Arcs) -> None:
        for stretch in self._antenna.follow(arcs):
            first, last = (bisect_right(self._changes_s, at_s) for at_s in (stretch.from_s, stretch.until_s))
            for from_s, until_s in pairwise([stretch.from_s, *self._changes_s[first:last], stretch.until_s]):
                if from_s < until_s:
                    self.followed.append(part := stretch._replace(from_s=from_s, until_s=until_s))
                    for heard in self._above_threshold(part, self.rain_at(from_s)):
                        self.heard.append(heard)
                        self._heard_from_s.append(heard.from_s)

    def rain_at(self, time_s: float) -> Rain:
        return self._rains[bisect_right(self._changes_s, time_s) - 1]

    def delay_s(self, time_s: float) -> float | None:
        """Range / c, or None in an outage."""
        place = bisect_right(self._heard_from_s, time_s) - 1
        if place < 0 or time_s >= (stretch := self.heard[place]).until_s:
            return None
        t = time_s - stretch.step_s
        return (
            math.hypot(*[a + t * (b + t * (c + t * d)) for a, b, c, d in stretch.cubic.tolist()]) / LIGHT_M_S
        )

    def contacts(self, from_s: float, until_s: float) -> list[Interval]:
        return joined((stretch[:2] for stretch in self.heard), from_s, until_s)

    def predicted_contacts(self, until_s: float) -> list[Interval]:
        """As the site could know them beforehand: with the first rain falling throughout."""
        if len(self._rains) == 1:
            return self.contacts(0, until_s)
        heard = (part for stretch in self.followed for part in self._above_threshold(stretch, self._rains[0]))
        return joined((part[:2] for part in heard), 0, until_s)

    def margins_db(self, times_s: Floats, elevations_deg: Floats, ranges_m: Floats) -> tuple[Floats, Floats]:
        """The margin at each moment, and the attenuation by rain. Needs a budget."""
        assert self.budget
        margins_db, rains_db = np.empty((2, len(times_s)))
        spells = np.searchsorted(self._changes_s, times_s, "right") - 1
        for spell in np.unique(spells).tolist():
            rain, then = self._rains[spell], spells == spell
            margins_db[then] = self.budget.margin_db(rain, elevations_deg[then], ranges_m[then])
            rains_db[then] = self.budget.rain_db(rain, elevations_deg[then])
        return margins_db, rains_db

    def best_margin_db(self, until_s: float) -> float:
        followed = (part for part in self.followed if part.from_s < until_s)
        return max(float(self._each_second(part, self.rain_at(part.from_s))[1].max()) for part in followed)

    def _each_second(self, stretch: Stretch, rain: Rain) -> tuple[Floats, Floats]:
        """Times, and the margin at each."""
        assert self.budget
        times_s = np.append(np.arange(stretch.from_s, stretch.until_s), stretch.until_s)
        elevations_deg, _, ranges_m = look_angles(stretch.offsets_m(times_s))
        return times_s, self.budget.margin_db(rain, elevations_deg, ranges_m)

    def _above_threshold(self, stretch: Stretch, rain: Rain) -> Iterator[Stretch]:
        if self.budget is None:
            yield stretch
            return
        times_s, margins_db = self._each_second(stretch, rain)
        above = margins_db >= 0
        at = np.flatnonzero(above[:-1] != above[1:])
        crossed_s = times_s[at] + crossing(margins_db[at], margins_db[at + 1]) * np.diff(times_s)[at]
        parts = list(pairwise([stretch.from_s, *crossed_s.tolist(), stretch.until_s]))
        for from_s, until_s in parts[0 if above[0] else 1 :: 2]:
            yield stretch._replace(from_s=from_s, until_s=until_s)
