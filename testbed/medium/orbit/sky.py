"""A constellation and the sites below it, worked out as far ahead as anyone asks."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

import numpy as np

from skyhop.testbed.medium.orbit.arcs import STEP_S, arcs_seen
from skyhop.testbed.medium.orbit.constellation import Constellation
from skyhop.testbed.medium.orbit.earth import DAY_S
from skyhop.testbed.medium.orbit.elements import Elements
from skyhop.testbed.medium.orbit.passes import PassFinder
from skyhop.testbed.medium.orbit.reception import Interval, Reception, between

LOOK_AHEAD_S = DAY_S  # how long a site's next contact is searched for
_STEPS_AT_ONCE = 30


class Sky:
    """Times are seconds from `start`. Satellites are known by their place in `labels`, and sites by cell."""

    def __init__(
        self,
        satellites: Mapping[str, Elements],
        start: datetime,
        mask_deg: float,
        sites: dict[str, Reception],
    ) -> None:
        self.labels: Sequence[str] = list(satellites)
        self.elements: Sequence[Elements] = list(satellites.values())
        self.start, self.mask_deg, self.sites = start, mask_deg, sites
        self.constellation = Constellation(self.elements, start)
        self.pass_finders: dict[str, PassFinder] = {}  # to be set before anything is worked out
        self.warnings: list[str] = []
        self.known_s = 0.0

    def extend(self, until_s: float, progress: Callable[[float], None] | None = None) -> None:
        while self.known_s <= until_s:
            steps = min(_STEPS_AT_ONCE, math.floor((until_s - self.known_s) / STEP_S) + 1)
            times_s = self.known_s + STEP_S * np.arange(steps + 1.0)
            states = self.constellation.states(times_s)
            for cell, site in self.sites.items():
                for arcs in arcs_seen(site.place, self.mask_deg, times_s, *states):
                    site.add(arcs)
                    if cell in self.pass_finders:
                        self.pass_finders[cell].add(arcs)
            self.known_s = float(times_s[-1])
            if progress:
                progress(self.known_s)

    def path(self, cell: str) -> Callable[[float], float | None]:
        """A site's one-way delay at a time, or None in an outage. Before time 0 the sky stands still."""
        site = self.sites[cell]
        latest: tuple[float, float | None] = math.nan, None  # all of a cell's listeners ask about each frame

        def delay_s(time_s: float) -> float | None:
            nonlocal latest
            if time_s != latest[0]:
                if time_s >= self.known_s:
                    self.extend(time_s)
                latest = time_s, site.delay_s(max(0.0, time_s))
            return latest[1]

        self.extend(0)
        return delay_s

    def contacts(self, cell: str, from_s: float, until_s: float) -> list[Interval]:
        """When a site hears the broadcast."""
        self.extend(until_s)
        return self.sites[cell].contacts(from_s, until_s)

    def outages(self, cell: str, from_s: float, until_s: float) -> list[Interval]:
        return between(self.contacts(cell, from_s, until_s), from_s, until_s)

    def predicted_contacts(self, cell: str, until_s: float) -> list[Interval]:
        """When a site expects to hear it. It knows the orbits, and nothing of changes in the weather."""
        self.extend(until_s)
        return self.sites[cell].predicted_contacts(until_s)

    def time_to_hear_s(self, from_s: float, listening_s: float) -> float:
        """How long it takes until every site has heard the broadcast for `listening_s`, outages included.

        A site that does not get that much within LOOK_AHEAD_S counts until its last contact ends.
        """
        return max(self._heard_by_s(cell, from_s, listening_s) for cell in self.sites) - from_s

    def _heard_by_s(self, cell: str, from_s: float, listening_s: float) -> float:
        ahead_s = listening_s + STEP_S
        while True:
            missing_s, heard_by_s = listening_s, from_s + listening_s
            for first_s, last_s in self.contacts(cell, from_s, from_s + ahead_s):
                if last_s - first_s >= missing_s:
                    return first_s + missing_s
                missing_s, heard_by_s = missing_s - (last_s - first_s), max(heard_by_s, last_s)
            if ahead_s >= listening_s + LOOK_AHEAD_S:
                return heard_by_s
            ahead_s = min(2 * ahead_s, listening_s + LOOK_AHEAD_S)
