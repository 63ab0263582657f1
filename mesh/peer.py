"""A client's part in the mesh: it says hello, keeps a neighbour table, and looks items up."""

import random
from collections import Counter

from skyhop.mesh.lookup import Holder, Lookup, MeshSettings
from skyhop.mesh.neighbours import Neighbours
from skyhop.node import RADIO_INTERFACE, Action, Send
from skyhop.receiver import Receiver
from skyhop.wire import Hello, Miss, Packet, Query, Reply

_HELLOS_MISSED = 2.5  # intervals without a hello, after which a neighbour is forgotten
_HELLO_JITTER = 0.1  # so that hidden senders do not collide for ever


class Peer:
    def __init__(
        self,
        settings: MeshSettings,
        holder: Holder,
        neighbours: Neighbours,
        receiver: Receiver,
        outbox: list[Action],
        counters: Counter[str],
        seed: str,
    ) -> None:
        self.lookup = Lookup(settings, holder, neighbours, receiver, outbox, counters)
        self._settings, self._neighbours, self._guide = settings, neighbours, receiver.guide
        self._outbox = outbox
        self._random = random.Random(seed)
        self._hello_at = 0.0

    @property
    def wake_at(self) -> float:
        return min(self._hello_at, self.lookup.wake_at) if self.lookup.searches else self._hello_at

    def start(self, now: float) -> None:
        self._hello_at = max(0, now) + self._random.random() * self._settings.hello_s

    def hear(self, now: float, packet: Packet) -> bool:
        """Whether the packet concerned a lookup of this node's."""
        if type(packet) is Hello:
            table = self._guide.timetable
            held_s = table.segment_s if table.silence_s else 0
            self._neighbours.heard(packet.sender, now + _HELLOS_MISSED * self._settings.hello_s + held_s)
        elif isinstance(packet, Query | Reply | Miss) and packet.to == self._neighbours.address:
            self.lookup.hear(now, packet)
            return True
        return False

    def wake(self, now: float) -> None:
        if self._hello_at <= now:
            self._outbox.append(Send(RADIO_INTERFACE, Hello(self._neighbours.address)))
            jitter = (2 * self._random.random() - 1) * _HELLO_JITTER
            self._hello_at = now + self._settings.hello_s * (1 + jitter)
        if self.lookup.searches:
            self.lookup.wake(now)
