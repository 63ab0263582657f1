"""A client's cache for one edition of the catalogue: what is held, its bytes, and the policy's view."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.policy import ClientPolicy, Surroundings
from skyhop.content import Content, Store
from skyhop.mesh.neighbours import Neighbours
from skyhop.protocol.cache import Cache, Capacity
from skyhop.protocol.filter import EVERY_ITEM
from skyhop.protocol.receiver import Receiver

PopularitySource = Literal["known", "announced", "learned"]

_MEMORY_PER_ITEM, _LEAST_MEMORY = 20, 1000  # in requests


@dataclass(frozen=True)
class CacheSettings:
    capacity: Capacity
    policy: Callable[[Surroundings], ClientPolicy]
    popularity_source: PopularitySource = "announced"
    known_popularity: Mapping[str, float] = field(default_factory=dict)
    deadlines: Sequence[tuple[float, float]] = ()


def _definer(policy: ClientPolicy, method: str) -> object:
    return next(each for each in (policy, *type(policy).__mro__) if method in vars(each))


class ClientCache:
    """It is its policy's `Surroundings`."""

    def __init__(
        self, now: float, settings: CacheSettings, store: Store, receiver: Receiver, neighbours: Neighbours
    ) -> None:
        self.catalogue = receiver.catalogue
        self.cache = Cache(settings.capacity, self.catalogue.sizes)
        self.deadlines = settings.deadlines
        self.contents: dict[int, Content] = {}
        self._source, self._store = settings.popularity_source, store
        self._receiver, self._guide, self._neighbours = receiver, receiver.guide, neighbours
        self.set_known_popularity(settings.known_popularity)
        self._seen = np.ones(len(self.catalogue.sizes))  # requests, and one more for each item
        self._counts = self._seen.data  # the same numbers, quicker to change one at a time
        self._seen_total = float(len(self._seen))
        self._memory = max(_LEAST_MEMORY, _MEMORY_PER_ITEM * len(self._seen))
        self._learned: Floats | None = None
        self._held_bits = 0
        self._ranked_among: set[int] | None = None  # the neighbours then, if it asked for the ranks
        self._announced_then = receiver.popularity
        self._policy = settings.policy(self)
        self._foretells = _definer(self._policy, "prefetches") is _definer(self._policy, "_prefetchable")
        for item, content in self.catalogue.salvage(store):
            self.offer(now, item, content)
            if item not in self.contents:
                store.drop(content.entry.name)

    def set_known_popularity(self, by_name: Mapping[str, float]) -> None:
        self._known = self.catalogue.shares(by_name)
        self._prefetchable = 0, -math.inf

    def requested(self, now: float, item: int) -> None:
        self.count_request(item)
        self._policy.requested(now, item)

    def count_request(self, item: int) -> None:
        """Learn from anyone's request. Old ones fade by halves, as interests may shift."""
        self._counts[item] += 1
        self._seen_total += 1
        self._learned = None
        if self._seen_total > self._memory:
            self._seen[:] = (self._seen + 1) / 2
            self._seen_total = float(self._seen.sum())

    def prefetches(self, now: float, item: int) -> bool:
        return item not in self.contents and self._policy.prefetches(now, item)

    def prefetchable(self, now: float) -> tuple[int, float]:
        """A bit for each item that `prefetches` could accept, and until when that holds."""
        if not self._foretells:
            return (1 << len(self._seen)) - 1 & ~self._held_bits, math.inf
        announced = self._receiver.popularity
        if now >= self._prefetchable[1] or announced is not self._announced_then or self.ranks_moved():
            self._asked_for_ranks, self._announced_then = False, announced
            self._prefetchable = self._policy._prefetchable(now)
            self._ranked_among = set(self._neighbours.two_way) if self._asked_for_ranks else None
        items, until = self._prefetchable
        return items if items == EVERY_ITEM else items & ~self._held_bits, until

    def ranks_moved(self) -> bool:
        """Whether what the policy would prefetch rests on neighbours that have changed."""
        return self._ranked_among is not None and self._ranked_among != self._neighbours.two_way

    def offer(self, now: float, item: int, content: Content) -> None:
        if item in self.contents:
            return
        victims = self.cache.offer(item, lambda items: self._policy.values(now, items))
        if self._prefetchable[1] < math.inf:  # an answer that changes with time may follow the values too
            self._prefetchable = 0, -math.inf
        if victims is not None:
            for victim in victims:
                self.drop(victim)
            self.contents[item] = content
            self._held_bits |= 1 << item
            self._store.keep(content)
            self.get(item)

    def get(self, item: int) -> Content | None:
        """The store has the last word: it may have found the item damaged, or had no room for it."""
        if item not in self.contents:
            return None
        if (content := self._store.get(self.contents[item].entry)) is None:
            self.drop(item)
        else:
            self.contents[item] = content
        return content

    def drop(self, item: int) -> None:
        if (content := self.contents.pop(item, None)) is not None:
            self.cache.remove(item)
            self._held_bits &= ~(1 << item)
            self._store.drop(content.entry.name)

    def popularity(self) -> Floats:
        announced = self._receiver.popularity
        if self._source == "known":
            return self._known
        if self._source == "announced" and announced is not None and len(announced) == len(self._known):
            return announced
        if self._learned is None:
            self._learned = self._seen / self._seen_total
        return self._learned

    def durations(self) -> Floats:
        return self._guide.durations()

    def frequencies(self) -> Floats:
        return self._guide.frequencies()

    def waits(self, now: float, items: Ints) -> Floats:
        return self._guide.next_starts(now, items) - now

    def coming(self, now: float, count: int) -> list[tuple[float, int]]:
        return self._guide.coming(now, count)

    def ranks(self) -> Ints:
        self._asked_for_ranks = True
        return self._neighbours.ranks()
