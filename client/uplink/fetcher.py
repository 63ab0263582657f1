"""What every uplink policy does on a miss: ask the origin until it answers, and serve those who waited."""

import itertools
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from skyhop.client.uplink.settings import UplinkSettings
from skyhop.content import Content, Store
from skyhop.protocol.node import Action, NotFound, Request, Served
from skyhop.protocol.uplink import topics
from skyhop.protocol.uplink.messages import Address, Fetch, ItemReply, Message, Missing, post
from skyhop.protocol.uplink.timers import Timers

_MAX_BACKOFF = 16  # times the retry time
_SERVED = "uplink/served/"


@dataclass(slots=True)
class Copy:
    content: Content
    expires_at: float


@dataclass(slots=True)
class PendingFetch:
    """The one question outstanding for an item."""

    ask: int
    requests: dict[int, Request] = field(default_factory=dict)


class Fetcher:
    """Holds no copies. The policies build on it."""

    def __init__(self, name: str, settings: UplinkSettings, store: Store, counters: Counter[str]) -> None:
        self.settings = settings
        self.store = store
        self.counters = counters
        self.address = Address(name, settings.incarnation)
        self.lease_s = settings.trust_s
        self.topics: tuple[str, ...] = (topics.client_topic(name),)
        self.outbox: list[Action] = []
        self.timers = Timers()
        self.misses: dict[str, PendingFetch] = {}
        self.asks = itertools.count(1)
        self._served: dict[str, int] = {}

    def start(self, now: float) -> None:
        """The node has started."""

    def request(self, now: float, request: Request) -> None:
        name = request.name
        if name not in self.misses:
            ask = next(self.asks)
            self.misses[name] = PendingFetch(ask)
            self.insist(now, ("miss", name), lambda at: self.question(at, name, ask))
        self.misses[name].requests[request.id] = request

    def question(self, now: float, name: str, ask: int) -> Message:
        return Fetch(name, ask, now, "")

    def cancel(self, now: float, request: Request) -> None:
        if miss := self.misses.get(request.name):
            miss.requests.pop(request.id, None)
            if not miss.requests:
                self._close(request.name)

    def receive(self, now: float, message: Message) -> None:
        """A message for this incarnation of this client."""
        if not isinstance(message, (ItemReply, Missing)):
            return
        miss = self.misses.get(message.name)
        if miss is None or miss.ask != message.ask:
            return
        if isinstance(message, Missing):
            self._close(message.name)
            self.outbox.extend(map(NotFound, miss.requests))
        elif not 0 <= now - message.asked_at < self.lease_s or message.version < self.floor(message.name):
            self.counters["uplink_replies_outdated"] += 1  # the question is still being repeated
        else:
            self._close(message.name)
            content = self.store.create(message.name, message.version, message.data)
            for request_id in miss.requests:
                self.serve(Served(request_id, content, "uplink"))
            self.fetched(now, message, content, miss)

    def fetched(self, now: float, reply: ItemReply, content: Content, miss: PendingFetch) -> None:
        """A miss has been answered."""

    def overhear(self, message: Message) -> None:
        """A message for someone else."""

    def floor(self, name: str) -> int:
        """The highest version served, which outlives a restart if the store does."""
        if name not in self._served:
            self._served[name] = int.from_bytes(self.store.recall(_SERVED + name) or b"")
        return self._served[name]

    def serve(self, served: Served) -> bool:
        """Every answer passes here. False if it would go back to an older version."""
        entry = served.content.entry
        floor = self.floor(entry.name)
        if entry.version < floor:
            return False
        if entry.version > floor:
            self._served[entry.name] = entry.version
            self.store.remember(_SERVED + entry.name, entry.version.to_bytes(8))
        self.outbox.append(served)
        return True

    def serve_copy(self, now: float, request: Request, copy: Copy) -> bool:
        return now < copy.expires_at and self.serve(Served(request.id, copy.content, "cache"))

    def send(self, message: Message, overhead: bool = False) -> None:
        post(self.outbox, topics.ORIGIN, self.address, message, overhead)

    def insist(self, now: float, key: Hashable, make: Callable[[float], Message]) -> None:
        """Send `make(now)`, and again at growing intervals until the timer `key` is cancelled."""

        def attempt(at: float, backoff: int) -> None:
            self.send(make(at), overhead=backoff > 1)
            wait_s = self.settings.retry_s * min(backoff, _MAX_BACKOFF)
            self.timers.set(key, at + wait_s, lambda later: attempt(later, 2 * min(backoff, _MAX_BACKOFF)))

        attempt(now, 1)

    def _close(self, name: str) -> None:
        del self.misses[name]
        self.timers.cancel(("miss", name))
