"""The interface of a client's cache policy, and what a policy may know."""

import math
from collections.abc import Sequence
from typing import ClassVar, Protocol

from skyhop.arrays import Floats, Ints
from skyhop.protocol.cache import Cache


class Surroundings(Protocol):
    """What the client was configured with or has heard. Items are numbered as in the catalogue."""

    @property
    def cache(self) -> Cache:
        """The client's cache, to read: `held`, `capacity`, and `sizes` of all items."""

    @property
    def deadlines(self) -> Sequence[tuple[float, float]]:
        """The deadlines of its user's requests, as (seconds, share); empty if they have none."""

    def popularity(self) -> Floats:
        """Each item's share of the requests: known, announced or learned."""

    def durations(self) -> Floats:
        """How long each item is on the air."""

    def frequencies(self) -> Floats:
        """How often each item is broadcast, per second."""

    def waits(self, now: float, items: Ints) -> Floats:
        """The time until the next broadcast of each of `items` starts."""

    def coming(self, now: float, count: int) -> list[tuple[float, int]]:
        """Up to `count` next broadcasts, as (start time, item)."""

    def ranks(self) -> Ints:
        """For each item, how many neighbours have a higher HRW weight. 0 marks this node's primes."""


class ClientPolicy:
    """Decides what a client keeps. Keyword arguments after `around` are the scenario's `options`."""

    cooperates: ClassVar[bool] = False  # sends hellos, asks peers and answers them
    call_hops: ClassVar[int] = 0  # how far it calls for a holder after a failed lookup
    uses_popularity: ClassVar[bool] = False

    def __init__(self, around: Surroundings) -> None:
        self.around = around

    def requested(self, now: float, item: int) -> None:
        """The user or a peer asked this node for `item`."""

    def prefetches(self, now: float, item: int) -> bool:
        """Whether to consider `item`, which is on the air at `now` although nobody asked for it.

        A client that tunes in selectively also asks ahead of time.
        """
        return False

    def _prefetchable(self, now: float) -> tuple[int, float]:
        """A bit for each item that `prefetches` could accept, and until when that holds.

        It is asked again when the popularity or the ranks change and, if it names a time, after `values`.
        It speaks only for the `prefetches` of its own class: any other is asked about every block.
        """
        return 0, math.inf

    def values(self, now: float, items: Ints) -> Floats:
        """What each item is worth keeping, per byte. `items` are those held, then the arrival.

        Called when the cache is full. The lowest is dropped; on a tie the cache stays as it is.
        """
        raise NotImplementedError
