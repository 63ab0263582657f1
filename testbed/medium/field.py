"""Where a cell's clients are, and who is in whose range."""

import heapq
import math
import random
from bisect import insort
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from skyhop.testbed.medium.leg import Leg

_NOWHERE = complex(math.nan, math.nan)
_MARGIN = 0.2  # of a range
_ROUNDING_M = 1e-7


def random_waypoint(
    start: tuple[float, float],
    area: tuple[float, float],
    speeds: tuple[float, float],
    pause_s: float,
    draw: random.Random,
) -> Iterator[Leg]:
    """Go straight to a uniform point at a uniform speed, pause, and repeat."""
    now, (x, y) = 0.0, start
    while speed := draw.uniform(*speeds):
        to_x, to_y = draw.uniform(0, area[0]), draw.uniform(0, area[1])
        travel_s = math.hypot(to_x - x, to_y - y) / speed
        yield Leg(now, x, y, (to_x - x) / travel_s, (to_y - y) / travel_s)
        now, x, y = now + travel_s, to_x, to_y
        yield Leg(now, x, y)
        now += pause_s
    yield Leg(now, x, y)


class Field:
    """Positions are exact at any time, as complex numbers; NaN while off the air. Time only advances.

    Each sender has a Verlet list: those within a margin of its range's edge. Nobody else can cross the edge
    until the fastest two could have covered the margin, or somebody jumps.
    """

    def __init__(self, tracks: Sequence[Iterable[Leg]], ranges_m: Sequence[float]) -> None:
        self.ranges_m = ranges_m
        self.absent: set[int] = set()
        self._tracks = [iter(track) for track in tracks]
        self._coming: list[Leg | None] = [next(track) for track in self._tracks]
        self._turns = [(-math.inf, client) for client in range(len(tracks))]  # a heap
        self._next_turn_at = -math.inf
        self._origins = [_NOWHERE] * len(tracks)  # where each leg's line is at time 0
        self._velocities = [0j] * len(tracks)
        self._arrays = np.array([self._origins, self._velocities], complex)  # the same two
        self._top_speed = 0.0  # so far
        self._nearby: dict[int, tuple[float, list[int], list[int]]] = {}  # until when, inside, at the edge

    def advance(self, now: float) -> None:
        while self._next_turn_at <= now:
            self._turn()

    def positions(self, now: float) -> np.typing.NDArray[np.complex128]:
        self.advance(now)
        return np.asarray(self._arrays[0] + self._arrays[1] * now, complex)

    def reach(self, now: float, sender: int) -> list[int]:
        """The other clients that hear `sender`. Do not change the list."""
        if self._next_turn_at <= now:
            self.advance(now)
        listed = self._nearby.get(sender)
        if listed is None or listed[0] < now:
            listed = self._nearby[sender] = self._list_nearby(now, sender)
        _, inside, at_the_edge = listed
        if not at_the_edge:
            return inside
        origins, velocities, time, hearers = self._origins, self._velocities, complex(now), inside.copy()
        here, range_m = origins[sender] + velocities[sender] * time, self.ranges_m[sender]
        for client in at_the_edge:
            if abs(origins[client] + velocities[client] * time - here) <= range_m:
                insort(hearers, client)
        return hearers

    def _list_nearby(self, now: float, sender: int) -> tuple[float, list[int], list[int]]:
        places, range_m = self.positions(now), self.ranges_m[sender]
        margin_m = _MARGIN * range_m if self._top_speed and range_m < math.inf else 0
        distances_m = abs(places - places[sender])
        inside: list[int] = []
        at_the_edge: list[int] = []
        for client in (distances_m <= range_m + margin_m).nonzero()[0].tolist():
            if client != sender:
                (inside if distances_m.item(client) <= range_m - margin_m else at_the_edge).append(client)
        lasts = not self._top_speed or range_m == math.inf
        return math.inf if lasts else now + margin_m / (2 * self._top_speed), inside, at_the_edge

    def _turn(self) -> None:
        _, client = heapq.heappop(self._turns)
        leg = self._coming[client]
        assert leg is not None
        start, velocity = complex(leg.x, leg.y) if leg.on_air else _NOWHERE, complex(leg.vx, leg.vy)
        jump_m = abs(self._origins[client] + self._velocities[client] * leg.start_s - start)
        if abs(velocity) > self._top_speed or not jump_m < _ROUNDING_M:
            self._top_speed = max(self._top_speed, abs(velocity))
            self._nearby.clear()
        origin = start - velocity * leg.start_s
        self._arrays[:, client] = self._origins[client], self._velocities[client] = origin, velocity
        (self.absent.discard if leg.on_air else self.absent.add)(client)
        self._coming[client] = coming = next(self._tracks[client], None)
        if coming is not None:
            heapq.heappush(self._turns, (coming.start_s, client))
        self._next_turn_at = self._turns[0][0] if self._turns else math.inf
