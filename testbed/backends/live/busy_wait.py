"""Staying awake for a deadline. A sleeping core wakes 0.2 ms late, and now and then some milliseconds."""

import math

_EARLY_S = 0.001  # real time
_SHARE = 0.1  # of the time, at most, is spent waiting awake
_SPREAD_WAITS = 10  # no wait may take more than its part of the credit
_MOST_LISTENERS = 64  # a frame for more takes longer than waiting would save, and they need the core


class BusyWait:
    """Where deadlines are frequent, each gets a short wait, which covers most of a wake's lateness.

    Times are scenario seconds.
    """

    def __init__(self, speed: float, listeners: int = 0) -> None:
        """`listeners` is the most that one frame has."""
        self._longest_s = _EARLY_S * speed if listeners <= _MOST_LISTENERS else 0.0
        self._credit_s = 0.0
        self._credited_at = self._paid_until = -math.inf

    def wake_at(self, now: float, due: float) -> float:
        """When to end a sleep before `due`."""
        return due - self._affordable_s(now)

    def stays_awake(self, now: float, due: float) -> bool:
        if due > self._paid_until and due - now <= self._affordable_s(now):
            self._credit_s -= due - now
            self._paid_until = due
        return due <= self._paid_until

    def _affordable_s(self, now: float) -> float:
        earned_s = _SHARE * (now - self._credited_at)
        self._credit_s = min(2 * _SPREAD_WAITS * self._longest_s, self._credit_s + earned_s)
        self._credited_at = now
        return min(self._longest_s, self._credit_s / _SPREAD_WAITS)
