"""A client's part in the mesh: it says hello, keeps a neighbour table, and looks items up."""

import random
from collections import Counter

from skyhop.mesh.calls import Calls
from skyhop.mesh.lookup import Holder, Lookup, MeshSettings
from skyhop.mesh.neighbours import Neighbours
from skyhop.protocol.node import RADIO_INTERFACE, Action, Send
from skyhop.protocol.receiver import Receiver
from skyhop.protocol.wire import Call, Hello, Miss, Offer, Packet, Query, Reply

_HELLOS_MISSED = 2.25  # intervals without a hello, after which a neighbour goes at this node's next hello
_HELLO_JITTER = 0.1  # so that hidden senders do not collide for ever


class Peer:
    """Hellos are most of what a client hears, so it hands them straight to its `Neighbours`."""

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
        self._settings, self._neighbours, self._guide = settings, neighbours, receiver.guide
        self._holder, self._outbox = holder, outbox
        self._random = random.Random(seed)
        self._hello, self._hello_at = Send(RADIO_INTERFACE, Hello(neighbours.address, 0, 0, b"")), 0.0
        self.lookup = Lookup(settings, holder, neighbours, receiver, outbox, counters)
        self.calls = Calls(
            settings, holder, neighbours, self.lookup, self._guide, outbox, counters, self._random
        )

    @property
    def wake_at(self) -> float:
        wake_at = self._hello_at if self._hello_at < self.calls.wake_at else self.calls.wake_at
        if self.calls.delayed:
            wake_at = min(wake_at, self.calls.delayed[0][0])
        return min(wake_at, self.lookup.wake_at) if self.lookup.searches else wake_at

    def start(self, now: float) -> None:
        self._hello_at = max(0, now) + self._random.random() * self._settings.hello_s

    def hear(self, now: float, packet: Packet) -> bool:
        """Whether the packet may have moved `wake_at`."""
        if type(packet) is Call:
            self.calls.hear_call(now, packet)
            return bool(self.calls.delayed)
        if type(packet) is Query or type(packet) is Reply or type(packet) is Miss:
            if packet.to == self._neighbours.address:
                self.lookup.hear(now, packet)
                return True
            if type(packet) is Query and packet.hops_left == self._settings.hop_limit - 1:
                self._holder.overheard(packet)
        elif type(packet) is Offer and packet.to == self._neighbours.address:
            self.calls.hear_offer(now, packet)
            return True
        return False

    def wake(self, now: float) -> None:
        if self._hello_at <= now:
            self._say_hello(now)
        if self.lookup.searches:
            self.lookup.wake(now)
        if self.calls.wake_at <= now:
            self.calls.wake(now)
        if self.calls.delayed:
            self.calls.send_due(now)

    def retime(self, now: float) -> None:
        """The silences have changed. Beacons are not signed, so no long wait may rest on an old one."""
        self.lookup.retime(now)
        self.calls.wake_at = min(self.calls.wake_at, self._guide.after_silence(now, self._settings.hello_s))

    def _say_hello(self, now: float) -> None:
        hello_s, table = self._settings.hello_s, self._guide.timetable
        held_s = table.segment_s if table.silence_s else 0  # a hello waits for the silence
        self._neighbours.expire(now - _HELLOS_MISSED * hello_s - held_s)
        if (hello := self._neighbours.hello()) is not self._hello.packet:
            self._hello = Send(RADIO_INTERFACE, hello)
        self._outbox.append(self._hello)
        self._hello_at = now + hello_s * (1 + (2 * self._random.random() - 1) * _HELLO_JITTER)
