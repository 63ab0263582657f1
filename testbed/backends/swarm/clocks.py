"""One scenario time on hosts whose clocks differ and drift.

Hosts are compared by their monotonic clocks, so a wall clock that is wrong, or is set during a run, moves
nothing. The launcher keeps each container's `ClockFile` up to date, and the processes there follow it.
"""

import math
import mmap
import os
import statistics
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from skyhop.runtime.clock import Clock

CLOCK_FILE = Path("/work/clock")
_LEAST_STEP_NS = 200_000
_ROUND_TRIPS_KEPT = 60


class ClockSample(NamedTuple):
    """One exchange: when we asked, what the other's clocks said, and when we heard it."""

    asked_ns: int
    monotonic_ns: int
    wall_ns: int
    heard_ns: int


class ClockOffset:
    """How far another monotonic clock is ahead of ours, by Cristian's method.

    The other clock was read between `asked_ns` and `heard_ns`, which bounds the offset. The middle of the
    bounds is taken when they are about as narrow as any so far. Wider ones, from a busy host, move the
    estimate only as far as they must.
    """

    def __init__(self) -> None:
        self.offset_ns = 0
        self.wall_ns = 0  # how far the other's wall clock is ahead of our monotonic one
        self._narrowest_ns = math.inf
        self._round_trips_ns: deque[int] = deque(maxlen=_ROUND_TRIPS_KEPT)

    @property
    def round_trip_ns(self) -> int:
        return round(statistics.median(self._round_trips_ns or [0]))

    def add(self, samples: Sequence[ClockSample]) -> int:
        """Returns by how much the estimate until now is shown to have been wrong."""
        low = max(each.monotonic_ns - each.heard_ns for each in samples)
        high = min(each.monotonic_ns - each.asked_ns for each in samples)
        first, middle = not self._round_trips_ns, (low + high) // 2
        error_ns = 0 if first else max(0, low - self.offset_ns, self.offset_ns - high)
        if high - low > 1.5 * self._narrowest_ns:
            self.offset_ns = min(max(self.offset_ns, low), high)
        elif first or error_ns or abs(middle - self.offset_ns) > _LEAST_STEP_NS:
            self.offset_ns = middle
        self._narrowest_ns = min(self._narrowest_ns, max(0, high - low))
        self._round_trips_ns.append(min(each.heard_ns - each.asked_ns for each in samples))
        self.wall_ns = self.offset_ns + samples[-1].wall_ns - samples[-1].monotonic_ns
        return error_ns


class ClockFile:
    """Two numbers in memory that a container's processes share."""

    def __init__(self, path: Path = CLOCK_FILE) -> None:
        with path.open("a+b") as file:
            os.ftruncate(file.fileno(), 16)
            self._numbers = memoryview(mmap.mmap(file.fileno(), 16)).cast("q")

    def write(self, offset_ns: int, round_trip_ns: int) -> None:
        self._numbers[0], self._numbers[1] = offset_ns, round_trip_ns

    @property
    def offset_ns(self) -> int:
        """How far this host's monotonic clock is ahead of the launcher's wall clock."""
        return self._numbers[0]

    @property
    def round_trip_s(self) -> float:
        """To the satellite's host."""
        return self._numbers[1] / 1e9


class HostClock(Clock):
    """`epoch_s` is on the launcher's wall clock. Time waits out a correction backwards."""

    def __init__(self, epoch_s: float, speed: float, file: ClockFile) -> None:
        super().__init__(epoch_s, speed)
        self._epoch_ns, self._file, self._latest = round(epoch_s * 1e9), file, -math.inf
        self.now()

    def now(self) -> float:
        self._zero_ns = self._epoch_ns + self._file.offset_ns
        self._latest = max(self._latest, (time.monotonic_ns() - self._zero_ns) * self.speed / 1e9)
        return self._latest
