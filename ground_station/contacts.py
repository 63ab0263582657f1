"""When an item can next arrive from a satellite that is in contact with the station only at times."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from skyhop.arrays import Floats, Ints

Contact = tuple[float, float]  # from and until when the station hears the satellite

_CONTACTS_AHEAD = 8  # an item that misses so many is taken to come in the next
_NEVER_S = 86_400.0  # the wait after the last known contact; finite, so that values still differ


class Passes(Protocol):
    """What the station knows of the satellite's programme."""

    def next_pass(self, now: float, items: Ints) -> tuple[Floats, Floats]:
        """When the satellite next starts to send each of `items`, and when it has finished."""


class PassesInContact:
    """Only those of the programme's `passes` that lie wholly within one of `contacts`, which are in order."""

    def __init__(self, passes: Passes, contacts: Sequence[Contact]) -> None:
        self._passes, self._contacts = passes, contacts

    def next_pass(self, now: float, items: Ints) -> tuple[Floats, Floats]:
        first = bisect_right(self._contacts, now, key=lambda contact: contact[1])
        starts, ends = np.full(len(items), now + _NEVER_S), np.full(len(items), now + _NEVER_S)
        missed = np.arange(len(items))
        for ahead, (from_s, until_s) in enumerate(self._contacts[first : first + _CONTACTS_AHEAD + 1]):
            start, end = self._passes.next_pass(max(now, from_s), items[missed])
            heard = (end <= until_s) | (ahead == _CONTACTS_AHEAD)
            starts[missed[heard]], ends[missed[heard]] = start[heard], end[heard]
            if not len(missed := missed[~heard]):
                break
        return starts, ends
