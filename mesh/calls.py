"""Calls: where the HRW walk fails, a bounded flood finds a holder, and the lookup follows its offer.

A call names all that its origin still waits for. It goes two hops, then `call_hops`, and is repeated
as nodes move. Calls that bring nothing are rationed to about `call_ration` frames for each hello.
Where frames can collide, all who hear a call would repeat it at once, so each first waits a random time.
A lost offer wastes a whole flood, so offers may go several times.
"""

import heapq
import math
import random
from collections import Counter, OrderedDict
from dataclasses import dataclass

from skyhop.mesh.lookup import Holder, Lookup, MeshSettings
from skyhop.mesh.neighbours import Neighbours
from skyhop.protocol.guide import Guide
from skyhop.protocol.node import RADIO_INTERFACE, Action, Send
from skyhop.protocol.wire import Call, Offer

MAX_ITEMS = 32  # in one call
MAX_TRAILS = 256
_NEAR_HOPS = 2
_REPEAT_HELLOS = 5
_MAX_CREDIT = 100  # in hellos' rations
_RESERVE = 75  # of credit, which repeats leave for new misses


@dataclass(slots=True)
class _Trail:
    """A call that passed here: the neighbour that it came from, and the items not yet offered."""

    back: int
    items: set[int]


class Calls:
    def __init__(
        self,
        settings: MeshSettings,
        holder: Holder,
        neighbours: Neighbours,
        lookup: Lookup,
        guide: Guide,
        outbox: list[Action],
        counters: Counter[str],
        draw: random.Random,
    ) -> None:
        self.wake_at = math.inf
        self.delayed: list[tuple[float, int, Call | Offer]] = []  # a heap; call `send_due` at its first time
        self._draw, self._delays = draw, 0
        self._settings, self._holder, self._neighbours = settings, holder, neighbours
        self._lookup, self._guide, self._outbox, self._counters = lookup, guide, outbox, counters
        self._address, self._serial = neighbours.address, draw.getrandbits(16)
        self._trails: OrderedDict[tuple[int, int], _Trail] = OrderedDict()
        self._missing: dict[int, None] = {}  # oldest first
        self._far_hops = min(settings.call_hops, settings.hop_limit)
        self._hops = self._far_hops  # of the next call
        self._repeating = False
        self._credit = float(_MAX_CREDIT)
        self._credited_at = self._spent = 0.0

    def missed(self, now: float, item: int) -> None:
        """A lookup failed, and the user still waits."""
        if self._far_hops:
            self._missing[item] = None
            self._hops, self._repeating, self.wake_at = min(_NEAR_HOPS, self._far_hops), False, now

    def found(self, item: int) -> None:
        """A peer supplied the item. If it took a call, that call was free."""
        if item in self._missing:
            self._credit, self._spent = self._credit + self._spent, 0

    def wake(self, now: float) -> None:
        settings, hops = self._settings, self._hops
        self._missing = {item: None for item in self._missing if self._holder.awaits(item)}
        items = [item for item in self._missing if item not in self._lookup.searches][-MAX_ITEMS:]
        if items and self._neighbours.two_way and self._pay(now, hops):
            self._counters["calls"] += 1
            self._serial = (self._serial + 1) % 2**16
            self._pass_on(now, Call(self._address, self._address, self._serial, hops, tuple(items)), items)
        self._hops, self._repeating = self._far_hops, hops == self._far_hops
        pause_s = _REPEAT_HELLOS * settings.hello_s if self._repeating else 2 * settings.timeout_s
        self.wake_at = self._guide.after_silence(now, pause_s) if self._missing else math.inf

    def send_due(self, now: float) -> None:
        while self.delayed and self.delayed[0][0] <= now:
            self._send(heapq.heappop(self.delayed)[2])

    def hear_call(self, now: float, call: Call) -> None:
        if (call.origin, call.serial) in self._trails or call.sender not in self._neighbours.two_way:
            return
        items = call.items[:MAX_ITEMS]
        if held := tuple(filter(self._holder.held, items)):
            for _ in range(self._settings.offer_copies):
                self._send_soon(now, Offer(self._address, call.sender, call.origin, call.serial, held))
        goes_on = min(call.hops_left, self._far_hops) > 0
        self._pass_on(now, call, [item for item in items if goes_on and item not in held])

    def hear_offer(self, now: float, offer: Offer) -> None:
        """The first offer of an item is taken, or passed back; it came by the quickest way."""
        trail = self._trails.get((offer.origin, offer.serial))
        if trail is None or not (items := sorted(trail.items.intersection(offer.items))):
            return
        trail.items.difference_update(items)
        for item in items:
            self._lookup.lead(now, item, offer.sender)
            if offer.origin == self._address and self._holder.awaits(item):
                self._lookup.seek(now, item)
        if offer.origin != self._address:
            passed_back = Offer(self._address, trail.back, offer.origin, offer.serial, tuple(items))
            self._send(passed_back)
            for _ in range(self._settings.offer_copies - 1):
                self._send_soon(now, passed_back)

    def _pay(self, now: float, hops: int) -> bool:
        """In a plane, the nodes that repeat a call grow with the square of its radius."""
        earned = (now - self._credited_at) / self._settings.hello_s
        self._credit, self._credited_at = min(_MAX_CREDIT, self._credit + earned), now
        if self._credit <= (_RESERVE if self._repeating else 0):
            return False
        frames = 1 + len(self._neighbours.two_way) * (hops - 1) * hops / 2
        self._spent = frames / self._settings.call_ration
        self._credit -= self._spent
        return True

    def _pass_on(self, now: float, call: Call, items: list[int]) -> None:
        self._trails[call.origin, call.serial] = _Trail(call.sender, set(items))
        if len(self._trails) > MAX_TRAILS:
            self._trails.popitem(last=False)
        if items and not self._neighbours.two_way <= {call.sender}:
            hops_left = min(call.hops_left, self._far_hops) - 1
            self._send_soon(now, Call(self._address, call.origin, call.serial, hops_left, tuple(items)))

    def _send_soon(self, now: float, packet: Call | Offer) -> None:
        if not self._settings.jitter_s or len(self.delayed) >= MAX_TRAILS:
            return self._send(packet)
        self._delays += 1
        heapq.heappush(
            self.delayed, (now + self._draw.random() * self._settings.jitter_s, self._delays, packet)
        )

    def _send(self, packet: Call | Offer) -> None:
        self._outbox.append(Send(RADIO_INTERFACE, packet))
