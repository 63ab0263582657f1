"""Where a cell's clients are, and who is in whose range."""

import math
import random
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from skyhop.testbed.medium.leg import Leg

_NOWHERE = complex(math.nan, math.nan)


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
    """Positions are exact at any time, as complex numbers; NaN while off the air. Time only advances."""

    def __init__(self, tracks: Sequence[Iterable[Leg]], ranges_m: Sequence[float]) -> None:
        self.ranges_m = ranges_m
        self.absent: set[int] = set()
        self._tracks = [iter(track) for track in tracks]
        self._coming: list[Leg | None] = [next(track) for track in self._tracks]
        self._turns_at = np.full(len(tracks), -math.inf)
        self._next_turn_at = -math.inf
        self._origins = np.zeros(len(tracks), complex)  # where each leg's line is at time 0
        self._velocities = np.zeros(len(tracks), complex)
        self._moving = False
        self._standing_reach: dict[int, list[int]] = {}

    def advance(self, now: float) -> None:
        if now < self._next_turn_at:
            return
        for client in np.flatnonzero(self._turns_at <= now).tolist():
            while self._turns_at[client] <= now:
                self._turn(client)
        self._next_turn_at = float(self._turns_at.min())
        self._moving = bool(self._velocities.any())
        self._standing_reach.clear()

    def positions(self, now: float) -> np.typing.NDArray[np.complex128]:
        self.advance(now)
        return np.asarray(self._origins + self._velocities * now, complex)

    def reach(self, now: float, sender: int) -> list[int]:
        """The other clients that hear `sender`. Do not change the list."""
        self.advance(now)
        if (hearers := self._standing_reach.get(sender)) is None:
            places = self._origins + self._velocities * now
            hearers = (abs(places - places[sender]) <= self.ranges_m[sender]).nonzero()[0].tolist()
            if hearers:
                hearers.remove(sender)
            if not self._moving:
                self._standing_reach[sender] = hearers
        return hearers

    def _turn(self, client: int) -> None:
        leg = self._coming[client]
        assert leg is not None
        self._velocities[client] = velocity = complex(leg.vx, leg.vy)
        self._origins[client] = complex(leg.x, leg.y) - velocity * leg.start_s if leg.on_air else _NOWHERE
        (self.absent.discard if leg.on_air else self.absent.add)(client)
        self._coming[client] = coming = next(self._tracks[client], None)
        self._turns_at[client] = math.inf if coming is None else coming.start_s
