"""Who gets a broadcast packet in `sim`, found from the nodes' filters with no work for those who do not."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from skyhop.protocol.filter import EVERY_ITEM, ReceiveFilter, repeat_key, set_bits
from skyhop.protocol.wire import Beacon, Block, Listing, Page
from skyhop.runtime.runner import Runner
from skyhop.testbed.medium.topology import Port

Broadcast = Block | Beacon | Page | Listing
_EVERYTHING = ReceiveFilter(EVERY_ITEM, frozenset(), None, None)
_NOTHING = ReceiveFilter(0, frozenset(), None, None)


class Listener:
    """A running node on one interface."""

    def __init__(self, runner: Runner, index: "ListenerIndex", place: int) -> None:
        self.runner, self.index, self.place = runner, index, place
        self.filter = _NOTHING  # as the index has it
        self.serial = index.serial  # of the latest packet that the node is up to date with

    def catch_up(self) -> None:
        """Tell the node of the latest beacon and block that passed it by, for their timing."""
        index = self.index
        if self.serial != index.serial:
            for serial, time, packet in index.latest:
                if serial > self.serial:
                    self.runner.node.overhear(time, index.interface, packet)
            self.serial = index.serial


class ListenerIndex:
    """One channel's listeners. A set of them is an integer, with a bit for each one's place."""

    def __init__(self, ports: Sequence[Port]) -> None:
        self.interface = ports[0].interface
        self.serial = 0
        self.latest: list[tuple[int, float, Beacon | Block]] = []  # a beacon, then any block after it
        self._places = {port: place for place, port in enumerate(ports)}
        self._listeners: dict[int, Listener] = {}
        self._running = self._wanting_all = 0
        self._wanting: dict[int, int] = defaultdict(int)  # by item
        self._knowing: dict[Hashable, int] = defaultdict(int)  # by repeat key, or by timetable

    def join(self, port: Port, runner: Runner) -> Listener:
        self._listeners[self._places[port]] = listener = Listener(runner, self, self._places[port])
        self._running |= 1 << listener.place
        self.refilter(listener, None)
        return listener

    def leave(self, listener: Listener) -> None:
        self.refilter(listener, _NOTHING)
        self._running &= ~(1 << listener.place)

    def refilter(self, listener: Listener, wanted: ReceiveFilter | None) -> None:
        old, new, bit = listener.filter, wanted or _EVERYTHING, 1 << listener.place
        listener.filter = new
        if (old.items == EVERY_ITEM) != (new.items == EVERY_ITEM):
            self._wanting_all ^= bit
        for item in set_bits(max(0, old.items) ^ max(0, new.items)):
            self._wanting[item] ^= bit
        if old.repeats is not new.repeats or old.timetable != new.timetable:
            for key in (old.repeats | {old.timetable}) ^ (new.repeats | {new.timetable}):
                self._knowing[key] ^= bit

    def deliver(self, now: float, packet: Broadcast) -> None:
        """A packet that reached every listener at once."""
        if type(packet) is Block:
            wanting = self._wanting_all | self._wanting.get(packet.item, 0)
        else:
            wanting = self._running & ~self._knowing.get(_key(packet), 0)
        listeners = [self._listeners[place] for place in set_bits(wanting)] if wanting else ()
        for listener in listeners:
            listener.catch_up()
        if isinstance(packet, Block | Beacon):
            self.serial += 1
            beacon = self.latest[:1] if type(packet) is Block else []
            self.latest = [*beacon, (self.serial, now, packet)]
        for listener in listeners:
            listener.serial = self.serial
            _hear(now, listener, packet)


def deliver_to_one(now: float, listener: Listener, packet: Broadcast) -> None:
    """A packet that the listener's own link or radio decided on."""
    listener.catch_up()
    wanted = listener.filter
    if type(packet) is Block and not wanted.items >> packet.item & 1:
        listener.runner.node.overhear(now, listener.index.interface, packet)
    elif type(packet) is Block or _key(packet) not in wanted.repeats:
        _hear(now, listener, packet)


def _key(packet: Broadcast) -> Hashable:
    assert not isinstance(packet, Block)
    return (packet.segment_s, packet.silence_s) if isinstance(packet, Beacon) else repeat_key(packet)


def _hear(now: float, listener: Listener, packet: Broadcast) -> None:
    node = listener.runner.node
    if node.tuned or type(packet) is not Block:
        node.hear(now, listener.index.interface, packet)
        listener.runner.settle(now)
