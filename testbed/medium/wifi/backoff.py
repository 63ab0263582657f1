"""One radio's wait for the medium: a DIFS of quiet, and then its back-off, slot by slot."""

import math
import random

from skyhop.testbed.medium.wifi.standards import Standard


class Backoff:
    """It runs out at `access_at` if the medium stays idle. Only `freeze` counts the slots gone by."""

    def __init__(self, standard: Standard, draw: random.Random) -> None:
        self.cw = standard.cw_min
        self.access_at = -math.inf
        self.busy_until = -math.inf  # by what it senses or sends, or an acknowledgement that is due
        self.eifs_until = -math.inf  # after a frame that it locked on to in vain
        self.window_opens_at = -math.inf
        self._slot_s, self._difs_s, self._random = standard.slot_s, standard.difs_s, draw.random
        self._slots: int | None = None  # None: it found the medium idle, and waits a DIFS only
        self._counts_from = -math.inf

    def request(self, now: float) -> None:
        """A frame has come to an empty queue."""
        if self.access_at > now:
            return
        if self.busy_until > now:
            self.draw(now)
        else:
            self._slots = None
            self.access_at = self._counts_from = max(now + self._difs_s, self.eifs_until)

    def draw(self, now: float, most_slots: float = math.inf) -> None:
        self._slots = int(self._random() * ((self.cw if self.cw <= most_slots else int(most_slots)) + 1))
        self.resume(now)

    def freeze(self, now: float) -> None:
        """The medium became busy, and `busy_until` says for how long."""
        if self._slots is None:
            return self.draw(now)
        if now > self._counts_from:
            self._slots -= int((now - self._counts_from) / self._slot_s)
        self.resume(now)

    def resume(self, now: float) -> None:
        """Time the remaining slots again. None may have gone by since they were last timed."""
        idle_at = self.busy_until if self.busy_until > self.window_opens_at else self.window_opens_at
        self._counts_from = max(now, idle_at + self._difs_s, self.eifs_until)
        self.access_at = self._counts_from + (self._slots or 0) * self._slot_s
