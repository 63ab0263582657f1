"""Mobility: where the nodes of a channel are."""

import heapq
import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from skyhop.testbed.medium.leg import Leg

_NOWHERE = complex(math.nan, math.nan)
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


class Motion:
    """Positions are exact at any time, as complex numbers; NaN while off the air. Time only advances."""

    def __init__(self, tracks: Sequence[Iterable[Leg]]) -> None:
        self.absent: set[int] = set()
        self.origins = [_NOWHERE] * len(tracks)  # where each leg's line is at time 0
        self.velocities = [0j] * len(tracks)
        self.next_turn_at = -math.inf
        self.top_speed = 0.0  # so far
        self.on_jump: Callable[[], None] = lambda: None  # also called when the top speed rises
        self._tracks = [iter(track) for track in tracks]
        self._coming: list[Leg | None] = [next(track) for track in self._tracks]
        self._turns = [(-math.inf, node) for node in range(len(tracks))]  # a heap
        self._arrays = np.array([self.origins, self.velocities], complex)

    def advance(self, now: float) -> None:
        while self.next_turn_at <= now:
            self._turn()

    def positions(self, now: float) -> np.typing.NDArray[np.complex128]:
        self.advance(now)
        return np.asarray(self._arrays[0] + self._arrays[1] * now, complex)

    def position(self, now: float, node: int) -> tuple[float, float] | None:
        self.advance(now)
        at = self.origins[node] + self.velocities[node] * now
        return None if node in self.absent else (at.real, at.imag)

    def place(self, now: float, node: int, x: float, y: float) -> None:
        """The node jumps there, and the rest of its track is dropped."""
        self.advance(now)
        self._tracks[node], self._coming[node] = iter(()), Leg(now, x, y)
        self._turns = sorted([(-math.inf, node), *(turn for turn in self._turns if turn[1] != node)])
        self._turn()

    def _turn(self) -> None:
        _, node = heapq.heappop(self._turns)
        leg = self._coming[node]
        assert leg is not None
        start, velocity = complex(leg.x, leg.y) if leg.on_air else _NOWHERE, complex(leg.vx, leg.vy)
        jump_m = abs(self.origins[node] + self.velocities[node] * leg.start_s - start)
        if abs(velocity) > self.top_speed or not jump_m < _ROUNDING_M:
            self.top_speed = max(self.top_speed, abs(velocity))
            self.on_jump()
        origin = start - velocity * leg.start_s
        self._arrays[:, node] = self.origins[node], self.velocities[node] = origin, velocity
        (self.absent.discard if leg.on_air else self.absent.add)(node)
        self._coming[node] = coming = next(self._tracks[node], None)
        if coming is not None:
            heapq.heappush(self._turns, (coming.start_s, node))
        self.next_turn_at = self._turns[0][0] if self._turns else math.inf
