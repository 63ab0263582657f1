"""The simplest propagation: a frame is heard by everyone within the sender's range, and by nobody else."""

import math
from bisect import insort
from collections.abc import Sequence

import numpy as np

from skyhop.arrays import Ints
from skyhop.testbed.medium.mobility import Motion

_MARGIN = 0.2  # of a range


def pairs_in_range(places: Sequence[Sequence[float] | None], ranges_m: Sequence[float | None]) -> Ints:
    """Each pair, once, of which one reaches the other. None is off the air, or a range with no limit."""
    at = np.array([complex(*place) if place else math.nan for place in places], complex)
    reaches = abs(at[:, None] - at) <= np.array([[math.inf if m is None else m] for m in ranges_m])
    return np.argwhere(np.triu(reaches | reaches.T, 1))


class Disc:
    """Each sender has a Verlet list: those within a margin of its range's edge.

    Nobody else can cross the edge until the fastest two could have covered the margin, or somebody jumps.
    """

    def __init__(self, motion: Motion, ranges_m: Sequence[float]) -> None:
        self.motion, self.ranges_m, self.positions = motion, ranges_m, motion.positions
        self._nearby: dict[int, tuple[float, list[int], list[int]]] = {}  # until when, inside, at the edge
        motion.on_jump = self._nearby.clear

    def reach(self, now: float, sender: int) -> list[int]:
        """The other clients that hear `sender`. Do not change the list."""
        motion = self.motion
        if motion.next_turn_at <= now:
            motion.advance(now)
        listed = self._nearby.get(sender)
        if listed is None or listed[0] < now:
            listed = self._nearby[sender] = self._list_nearby(now, sender)
        _, inside, at_the_edge = listed
        if not at_the_edge:
            return inside
        origins, velocities, time, hearers = motion.origins, motion.velocities, complex(now), inside.copy()
        here, range_m = origins[sender] + velocities[sender] * time, self.ranges_m[sender]
        for client in at_the_edge:
            if abs(origins[client] + velocities[client] * time - here) <= range_m:
                insort(hearers, client)
        return hearers

    def _list_nearby(self, now: float, sender: int) -> tuple[float, list[int], list[int]]:
        places, range_m, top_speed = self.motion.positions(now), self.ranges_m[sender], self.motion.top_speed
        margin_m = _MARGIN * range_m if top_speed and range_m < math.inf else 0
        distances_m = abs(places - places[sender])
        inside: list[int] = []
        at_the_edge: list[int] = []
        for client in (distances_m <= range_m + margin_m).nonzero()[0].tolist():
            if client != sender:
                (inside if distances_m.item(client) <= range_m - margin_m else at_the_edge).append(client)
        lasts = not top_speed or range_m == math.inf
        return math.inf if lasts else now + margin_m / (2 * top_speed), inside, at_the_edge
