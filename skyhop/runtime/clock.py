"""Real time: a clock in scenario seconds, an exact alarm, and a record of how late things ran."""

import asyncio
import contextlib
import ctypes
import math
import os
import socket
import struct
import time
from collections.abc import Callable, Mapping

SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")
STAMP_BYTES = socket.CMSG_SPACE(_TIMESPEC.size) if hasattr(socket, "CMSG_SPACE") else 0
_ABSOLUTE = 1
_BINS_PER_DOUBLING = 4


class Clock:
    """Scenario time is 0 at `epoch_s` on the wall clock, and from then on follows the monotonic one."""

    def __init__(self, epoch_s: float, speed: float = 1.0) -> None:
        self.speed = speed
        self._zero_ns = time.monotonic_ns() + round(epoch_s * 1e9) - time.time_ns()

    def now(self) -> float:
        return (time.monotonic_ns() - self._zero_ns) * self.speed / 1e9

    def monotonic_ns(self, at: float) -> int:
        return self._zero_ns + math.ceil(at / self.speed * 1e9) + 1

    def arrival(self, ancillary: list[tuple[int, int, bytes]]) -> float:
        """When the kernel received a frame, from the stamp that SO_TIMESTAMPNS gives `recvmsg`."""
        seconds, nanoseconds = _TIMESPEC.unpack(ancillary[0][2])
        age_ns = max(0, time.time_ns() - seconds * 1_000_000_000 - nanoseconds)
        return self.now() - age_ns * self.speed / 1e9


class Alarm:
    """A Linux timerfd. The event loop's own timers are whole milliseconds, and may fire early."""

    def __init__(self, clock: Clock, ring: Callable[[], None]) -> None:
        self._clock, self._ring, self._at = clock, ring, math.inf
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._fd: int = self._libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._fd < 0:
            raise OSError(ctypes.get_errno(), "timerfd_create")
        asyncio.get_running_loop().add_reader(self._fd, self._expired)

    def set(self, at: float) -> None:
        if at != self._at:
            self._at = at
            deadline_ns = 0 if at == math.inf else max(1, self._clock.monotonic_ns(at))
            setting = _TIMESPEC.pack(0, 0) + _TIMESPEC.pack(*divmod(deadline_ns, 1_000_000_000))
            if self._libc.timerfd_settime(self._fd, _ABSOLUTE, setting, None):
                raise OSError(ctypes.get_errno(), "timerfd_settime")

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._fd)
        os.close(self._fd)

    def _expired(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(self._fd, 8)
        self._at = math.inf
        self._ring()


class Lateness:
    """A histogram in real seconds, as plain totals that can be added and subtracted."""

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._counts = [0] * (40 * _BINS_PER_DOUBLING)
        self._sum_s = 0.0

    def add(self, late_s: float, count: int = 1) -> None:
        """`late_s` is in scenario time."""
        real_s = max(0.0, late_s / self._speed)
        self._counts[int(math.log2(1 + real_s * 1e6) * _BINS_PER_DOUBLING)] += count
        self._sum_s += real_s * count

    def totals(self) -> dict[str, float]:
        bins = {f"late/{place}": count for place, count in enumerate(self._counts) if count}
        return {"late_s": self._sum_s, "late_events": sum(self._counts), **bins}


def lateness_quantile_s(totals: Mapping[str, float], share: float) -> float:
    """The top of the bin that holds the quantile, so at most 19% above it."""
    bins = sorted((int(key[5:]), count) for key, count in totals.items() if key.startswith("late/"))
    below = 0.0
    for place, count in bins:
        below += count
        if below >= share * totals["late_events"] > 0:
            return (2 ** ((place + 1) / _BINS_PER_DOUBLING) - 1) / 1e6
    return 0.0
