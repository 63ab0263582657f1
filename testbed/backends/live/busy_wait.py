"""Staying awake for a deadline. A sleeping core wakes 0.2 ms late, and now and then some milliseconds."""

import math

_EARLY_S = 0.001  # real time
_SHARE = 0.1  # of the time, at most, is spent waiting awake
_MOST_SAVED_WAITS = 20


class BusyWait:
    """Times are scenario seconds."""

    def __init__(self, speed: float) -> None:
        self._early_s = _EARLY_S * speed
        self._credit_s = 0.0
        self._credited_at = self._paid_until = -math.inf

    def wake_at(self, now: float, due: float) -> float:
        """When to end a sleep before `due`."""
        return due - self._early_s if self._can_pay(now, self._early_s) else due

    def stays_awake(self, now: float, due: float) -> bool:
        if due > self._paid_until and due - now <= self._early_s and self._can_pay(now, due - now):
            self._credit_s -= due - now
            self._paid_until = due
        return due <= self._paid_until

    def _can_pay(self, now: float, wait_s: float) -> bool:
        earned_s = _SHARE * (now - self._credited_at)
        self._credit_s = min(_MOST_SAVED_WAITS * self._early_s, self._credit_s + earned_s)
        self._credited_at = now
        return wait_s <= self._credit_s
