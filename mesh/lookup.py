"""The multi-hop HRW lookup: ask your prime, who asks its own, until a holder or a node that is its own.

Weights rise along the path, so it cannot loop. A node that has a lead from an offer follows that instead.
The item comes back hop by hop, whole and verified at each. The asker pulls a window of symbols at a
time, which repairs loss and bounds what is in flight.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

from skyhop.content import Content, Entry, StoreFailure
from skyhop.mesh.neighbours import Neighbours
from skyhop.protocol.node import RADIO_INTERFACE, Action, Note, Send
from skyhop.protocol.receiver import Receiver
from skyhop.protocol.wire import MAX_FRAME_BYTES, Miss, Packet, Query, Reply

WINDOW_SYMBOLS = 32
_DOUBLINGS = 3  # of the time-out, over all the tries
_MAX_IDLE_QUERIES = 60  # queries since the last new symbol, before a search is given up
_MAX_SEARCHES = 4096
_MAX_ASKERS = 64
_MAX_LEADS = 256
_LEAD_TIMEOUTS = 10  # how long an offer is worth following


@dataclass(frozen=True)
class MeshSettings:
    rate_bps: float
    hello_s: float = 1.0
    hop_limit: int = 8
    timeout_s: float = 0.1  # of silence, beyond the reply's airtime
    call_hops: int = 0  # how far a call goes after a failed lookup; 0: no calls
    jitter_s: float = 0.0  # the longest random wait before it answers a call or passes it on
    tries: int = 3  # unanswered queries before a neighbour counts as gone
    offer_copies: int = 1
    call_ration: int = 1  # the frames that its fruitless calls may cost, for each of its hellos

    def for_real_radio(self) -> Self:
        """Frames collide and fade there, and nothing acknowledges or repeats a broadcast."""
        return replace(self, jitter_s=0.01, tries=6, offer_copies=3, call_ration=8)


class Holder(Protocol):
    """The client that a lookup works for."""

    def held(self, item: int) -> Content | None: ...

    def awaits(self, item: int) -> bool:
        """Whether its own user waits for the item."""

    def overheard(self, query: Query) -> None:
        """A neighbour asked another on its own user's behalf."""

    def asked(self, now: float, item: int) -> None:
        """A peer wants the item from this node."""

    def found(self, now: float, item: int, content: Content, hops: int) -> None: ...

    def missed(self, now: float, item: int) -> None:
        """The search for the item failed."""


@dataclass
class Search:
    entry: Entry
    hops_left: int
    askers: dict[int, Query] = field(default_factory=dict)
    peer: int = 0
    asked: tuple[int, ...] = ()  # the symbols of the latest query
    wanted: set[int] = field(default_factory=set)  # those of them that have not come
    tries: int = 0
    idle_queries: int = 0
    deadline: float = math.inf


class Lookup:
    def __init__(
        self,
        settings: MeshSettings,
        holder: Holder,
        neighbours: Neighbours,
        receiver: Receiver,
        outbox: list[Action],
        counters: Counter[str],
    ) -> None:
        self.searches: dict[int, Search] = {}
        self._address, self._settings, self._holder = neighbours.address, settings, holder
        self._neighbours, self._receiver = neighbours, receiver
        self._outbox, self._counters = outbox, counters
        self._leads: dict[int, tuple[int, float]] = {}  # by item: a neighbour, and until when
        self._open = False

    @property
    def wake_at(self) -> float:
        return min([search.deadline for search in self.searches.values()], default=math.inf)

    def open(self) -> None:
        """The catalogue is whole, so item numbers have their meaning."""
        self._open = True

    def close(self) -> None:
        self._open = False
        self._leads.clear()
        for item in list(self.searches):
            self.settle(item, None)

    def expected_at(self, now: float, entry: Entry) -> float:
        """When a one-hop lookup that starts now would bring the item."""
        return self._receiver.guide.after_silence(now, self._airtime_s(entry.blocks + 1))

    def lead(self, now: float, item: int, peer: int) -> None:
        """`peer` offered the item, so the next search for it goes there."""
        until = self._receiver.guide.after_silence(now, _LEAD_TIMEOUTS * self._settings.timeout_s)
        self._leads.pop(item, None)
        self._leads[item] = peer, until
        if len(self._leads) > _MAX_LEADS:
            del self._leads[next(iter(self._leads))]

    def seek(self, now: float, item: int) -> None:
        if self._open and item not in self.searches:
            self._counters["lookups"] += 1
            self.searches[item] = Search(self._receiver.catalogue[item], self._settings.hop_limit)
            self._choose_peer(now, item)

    def settle(self, item: int, content: Content | None, hops: int = 0) -> None:
        """End the search for `item`, if there is one, and answer those who wait for it."""
        search = self.searches.pop(item, None)
        for query in search.askers.values() if search else ():
            if content is None:
                self._send(Miss(self._address, query.sender, item, False))
            else:
                self._answer(query, content, hops + 1)

    def hear(self, now: float, packet: Query | Reply | Miss) -> None:
        """A packet addressed to this node."""
        if isinstance(packet, Query):
            self._query(now, packet)
        elif (search := self.searches.get(packet.item)) is None:
            return
        elif isinstance(packet, Reply):
            self._reply(now, packet, search)
        elif packet.sender == search.peer:
            search.tries = 0
            if not packet.searching:
                self._fail(now, packet.item)

    def wake(self, now: float) -> None:
        for item, search in list(self.searches.items()):
            if search.deadline > now:
                continue
            if search.tries < self._settings.tries:
                self._ask(now, item, search)
            else:
                self._counters["silent_peers"] += 1
                self._neighbours.forget(search.peer)
                self._choose_peer(now, item)

    def retime(self, now: float) -> None:
        for search in self.searches.values():
            search.deadline = min(search.deadline, self._patience(now, search))

    def _query(self, now: float, query: Query) -> None:
        entry = self._receiver.catalogue.find(query.item, query.version) if self._open else None
        search = self.searches.get(query.item)
        if search is not None and entry is not None and query.sender in search.askers:
            self._send(Miss(self._address, query.sender, query.item, True))
            return
        content = self._holder.held(query.item) if entry else None
        if entry is not None and (0 in query.symbols or content is None):  # not for each later window
            self._holder.asked(now, query.item)
        if content is not None:
            self._answer(query, content, 1)
        elif search and entry and query.sender != search.peer and len(search.askers) < _MAX_ASKERS:
            search.askers[query.sender] = query
        elif search is None and entry is not None and len(self.searches) < _MAX_SEARCHES:
            hops_left = min(query.hops_left, self._settings.hop_limit)
            self.searches[query.item] = Search(entry, hops_left, {query.sender: query})
            self._choose_peer(now, query.item)
        else:
            self._send(Miss(self._address, query.sender, query.item, False))

    def _reply(self, now: float, reply: Reply, search: Search) -> None:
        if reply.version != search.entry.version:
            return
        content = self._receiver.assemble(search.entry, reply.symbol, reply.payload, reply.proof)
        if content is not None:
            self._holder.found(now, reply.item, content, min(reply.hops, self._settings.hop_limit))
        elif reply.symbol in search.wanted and reply.sender == search.peer:
            search.wanted.remove(reply.symbol)
            search.tries = 0
            if reply.last:
                self._ask(now, reply.item, search)
            else:
                search.deadline = self._patience(now, search)

    def _choose_peer(self, now: float, item: int) -> None:
        search = self.searches[item]
        led_to, until = self._leads.pop(item, (None, now))
        peer = led_to if now < until and led_to not in search.askers else self._neighbours.prime(item)
        if peer is None or not search.hops_left:
            self._fail(now, item)
        else:
            search.peer, search.tries = peer, 0
            self._outbox.append(Note("query", (peer, item)))
            self._ask(now, item, search)

    def _ask(self, now: float, item: int, search: Search) -> None:
        symbols = tuple(self._receiver.assembler.missing(search.entry, WINDOW_SYMBOLS))
        search.idle_queries = search.idle_queries + 1 if symbols == search.asked else 0
        if search.idle_queries >= _MAX_IDLE_QUERIES:
            self._fail(now, item)
            return
        search.asked, search.wanted = symbols, set(symbols)
        search.deadline = self._patience(now, search)
        search.tries += 1
        self._send(
            Query(self._address, search.peer, item, search.entry.version, search.hops_left - 1, symbols)
        )

    def _fail(self, now: float, item: int) -> None:
        self.settle(item, None)
        self._holder.missed(now, item)

    def _answer(self, query: Query, content: Content, hops: int) -> None:
        entry = content.entry
        symbols = [symbol for symbol in query.symbols[:WINDOW_SYMBOLS] if symbol < content.symbols]
        try:
            blocks = [content.block(symbol) for symbol in symbols]
        except StoreFailure:
            self._counters["damaged_items"] += 1
            self._send(Miss(self._address, query.sender, query.item, False))
            return
        for symbol, block in zip(symbols, blocks, strict=True):
            last = symbol == symbols[-1]
            self._send(
                Reply(self._address, query.sender, query.item, entry.version, symbol, hops, last, *block)
            )

    def _airtime_s(self, frames: int) -> float:
        return frames * MAX_FRAME_BYTES * 8 / self._settings.rate_bps

    def _patience(self, now: float, search: Search) -> float:
        doublings = search.tries * _DOUBLINGS // self._settings.tries
        span_s = (self._settings.timeout_s + 2 * self._airtime_s(len(search.wanted))) * 2**doublings
        return self._receiver.guide.after_silence(now, span_s)

    def _send(self, packet: Packet) -> None:
        self._outbox.append(Send(RADIO_INTERFACE, packet))
