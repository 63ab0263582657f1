"""The mobile's half of replica allocation: it keeps an item's window while it has the copy."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.uplink.fetcher import Copy, Fetcher, PendingFetch
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.content import Content, Store
from skyhop.protocol.cache import Cache
from skyhop.protocol.node import Request
from skyhop.protocol.uplink.messages import (
    Ack,
    Drop,
    Invalidate,
    ItemReply,
    Message,
    Push,
    Read,
    Renew,
    Renewed,
)


@dataclass(slots=True)
class Replica(Copy):
    epoch: int
    window: int


class Replicas(Fetcher):
    """When copies compete for room, the more popular item gets it."""

    def __init__(self, name: str, settings: UplinkSettings, store: Store, counters: Counter[str]) -> None:
        super().__init__(name, settings, store, counters)
        self._method = settings.method
        self._items = {name: item for item, name in enumerate(settings.names)}
        self._cache = Cache(settings.capacity, settings.sizes.copy())
        self._replicas: dict[str, Replica] = {}
        self._drops: dict[str, Drop] = {}  # the latest, to repeat if the origin goes on pushing
        self._early: dict[str, Push | Invalidate] = {}  # overtook the grant

    def request(self, now: float, request: Request) -> None:
        if replica := self._replicas.get(request.name):
            if self.serve_copy(now, request, replica):
                replica.window = self._method.after_read(replica.window)
                return
            self._discard(request.name)
        super().request(now, request)

    def question(self, now: float, name: str, ask: int) -> Message:
        item, method = self._items.get(name), self._method
        has_room = item is not None and self._cache.victims(item, self._values) is not None
        return Read(name, ask, now, method.name, method.size, has_room, self.settings.retry_s, self.lease_s)

    def fetched(self, now: float, reply: ItemReply, content: Content, miss: PendingFetch) -> None:
        name, early = reply.name, self._early.pop(reply.name, None)
        if not reply.granted or name not in self._items:
            return
        replica = Replica(content, reply.asked_at + self.lease_s, reply.ask, reply.window)
        for _ in range(len(miss.requests) - 1):  # reads that crossed the grant
            replica.window = self._method.after_read(replica.window)
        self._keep(name, replica)
        self._renew_later(name)
        if early:
            self.receive(now, early)

    def receive(self, now: float, message: Message) -> None:
        if not isinstance(message, (Push, Invalidate, Renewed)):
            return super().receive(now, message)
        name = message.name
        replica = self._replicas.get(name)
        if replica is None or replica.epoch != message.epoch:
            if not isinstance(message, Renewed):
                self._unexpected(message)
        elif isinstance(message, Push):
            self._pushed(message, replica)
        elif isinstance(message, Invalidate):
            self.send(self._discard(name)._replace(window=0), overhead=True)
        elif message.version <= replica.content.entry.version and message.asked_at <= now:
            replica.expires_at = max(replica.expires_at, message.asked_at + self.lease_s)
            self._renew_later(name)

    def _pushed(self, push: Push, replica: Replica) -> None:
        # The versions of one origin are consecutive, so a gap counts the pushes that were lost.
        if (writes := push.version - replica.content.entry.version) > 0:
            replica.content = self.store.create(push.name, push.version, push.data)
            replica.window = self._method.after_writes(replica.window, writes)
            if not self._method.holds(replica.window):
                return self.send(self._discard(push.name))
            self._keep(push.name, replica)
        if push.name in self._replicas:
            self.send(Ack(push.name, push.epoch, replica.content.entry.version), overhead=True)

    def _unexpected(self, message: Push | Invalidate) -> None:
        name, epoch = message.name, message.epoch
        if (miss := self.misses.get(name)) and miss.ask == epoch:
            self._early[name] = message
        else:
            drop = self._drops.get(name)
            self.send(drop if drop and drop.epoch == epoch else Drop(name, epoch, 0, 0), overhead=True)

    def _keep(self, name: str, replica: Replica) -> None:
        """Make room for a new or resized copy, or give it up."""
        item, size = self._items[name], replica.content.entry.size
        self._replicas[name] = replica
        if item in self._cache and self._cache.sizes[item] == size:
            return
        self._cache.remove(item)
        self._cache.sizes[item] = size
        victims = self._cache.offer(item, self._values)
        for victim in [item] if victims is None else victims:
            self.send(self._discard(self.settings.names[victim]))

    def _values(self, items: Ints) -> Floats:
        return self.settings.popularity[items] / np.maximum(self._cache.sizes[items], 1)

    def _discard(self, name: str) -> Drop:
        """Forget a copy. Returns the message that would tell the origin."""
        replica = self._replicas.pop(name)
        self._cache.remove(self._items[name])
        self.timers.cancel(("lease", name))
        self._drops[name] = Drop(name, replica.epoch, replica.content.entry.version, replica.window)
        return self._drops[name]

    def _renew_later(self, name: str) -> None:
        if replica := self._replicas.get(name):
            at = replica.expires_at - self.lease_s / 2
            self.timers.set(("lease", name), at, lambda now: self._renew(now, name))

    def _renew(self, now: float, name: str) -> None:
        replica = self._replicas[name]
        if now >= replica.expires_at:
            self.counters["uplink_leases_expired"] += 1
            self._discard(name)
        else:
            self.send(Renew(name, replica.epoch, now), overhead=True)
            self.timers.set(("lease", name), now + self.settings.retry_s, lambda at: self._renew(at, name))
