"""A station's two decisions: what to send next, and whether to keep what the satellite just brought.

Time is continuous. The paper's slot k is the interval [k, k + 1): the station sends at k, and decides
on the satellite's item at k + 1, before the send of that instant.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.ground_station.contacts import Contact, Passes
from skyhop.protocol.cache import Cache
from skyhop.protocol.mad import MadRun, mad_choice, mad_weights


class StationPolicy:
    """Decides what a station keeps. Keyword arguments after `relay` are the scenario's `options`."""

    def __init__(self, relay: Relay) -> None:
        self.relay = relay

    def kept(self, now: float, item: int) -> None:
        """`item` entered the cache."""

    def values(self, now: float, items: Ints) -> Floats:
        """What each item is worth keeping, per byte. `items` are those held, then the arrival."""
        raise NotImplementedError


class Relay:
    """`durations` is how long each item takes on the terrestrial channel, silences included.

    `contacts` are the times at which a satellite in orbit is predicted to be heard. None means always.
    """

    def __init__(
        self,
        popularity: Floats,
        durations: Floats,
        cache: Cache,
        passes: Passes,
        policy: Callable[[Relay], StationPolicy],
        schedule: Literal["mad", "flat"] = "mad",
        never_sent: float = -1.0,
        contacts: Sequence[Contact] | None = None,
    ) -> None:
        self.contacts = contacts
        self.durations = durations
        self.cache = cache
        self.passes = passes
        self.last_sent = np.full(len(popularity), never_sent)
        self.next_send = never_sent  # when the terrestrial channel is next free
        self._schedule, self._every_item = schedule, np.arange(len(popularity))
        self.set_popularity(popularity)
        self.policy = policy(self)

    def set_popularity(self, popularity: Floats) -> None:
        """Equal weights make MAD send the item least recently sent, which is the flat schedule."""
        self.popularity = popularity
        flat = self._schedule == "flat"
        self.weights = (popularity > 0).astype(float) if flat else mad_weights(popularity, self.durations)

    def send(self, now: float) -> int | None:
        """Equation (2): the cached item that MAD picks."""
        if not self.cache:
            return None
        item = mad_choice(now, self.weights, self.last_sent, self.cache.held)
        self.last_sent[item] = now
        self.next_send = now + self.durations[item]
        return item

    def changed(self, now: float, items: list[int]) -> None:
        """No client has these items' new versions, so they count as unsent for a flat cycle at least."""
        cycle_s = self.durations[self.popularity > 0].sum()
        self.last_sent[items] = np.minimum(self.last_sent[items], now - cycle_s)

    def wants(self, item: int) -> bool:
        return item not in self.cache and self.popularity[item] > 0

    def arrive(self, now: float, item: int) -> list[int] | None:
        """Offer a whole item to the cache. Returns what it evicted, or None if it was not kept."""
        if not self.wants(item):
            return None
        victims = self.cache.offer(item, lambda items: self.policy.values(now, items))
        if victims is not None:
            self.policy.kept(now, item)
        return victims

    def forecast(self, now: float, at_hand: Ints) -> Iterator[tuple[float, int]]:
        """The sends, as (time, item), if all `at_hand` and all that the satellite brings were kept."""
        return iter(self._look_ahead(now, at_hand)[0])

    def coming(self, now: float, count: int, arrivals: bool) -> list[int]:
        """The first items of the forecast from the cache; without `arrivals`, from the cache alone."""
        held = self.cache.held
        if arrivals:
            return list(self._look_ahead(now, held)[0].sends(count)[1].tolist())
        state = self.weights[held], self.durations[held], self.last_sent[held], np.full(len(held), -np.inf)
        return list(held[MadRun(max(now, self.next_send), *state).sends(count)[1]].tolist())

    def due(self, now: float, at_hand: Ints) -> tuple[Floats, Floats]:
        """When that forecast first sends each of `at_hand`, and its limit: when a fresh copy is usable."""
        forecast, usable = self._look_ahead(now, at_hand)
        return forecast.first_sends(at_hand, usable), usable

    def _look_ahead(self, now: float, at_hand: Ints) -> tuple[MadRun, Floats]:
        ready = self.passes.next_pass(now, self._every_item)[1].astype(float)
        usable = ready[at_hand]
        ready[at_hand] = -np.inf
        return MadRun(max(now, self.next_send), self.weights, self.durations, self.last_sent, ready), usable
