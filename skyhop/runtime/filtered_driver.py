"""A driver whose node is woken only for the datagrams that it must act on."""

import math
import random
import time
from collections import deque
from collections.abc import Callable, Sequence

from skyhop.protocol.filter import EVERY_ITEM, ReceiveFilter, bits_of
from skyhop.protocol.node import SATELLITE_INTERFACE, Action, Node
from skyhop.protocol.wire import Malformed, decode
from skyhop.runtime import socket_filter
from skyhop.runtime.clock import Clock
from skyhop.runtime.driver import Driver
from skyhop.runtime.multicast import MulticastSocket

_LONGEST_DEFERRAL_S = 2.5  # so that the buffer holds all that waits; a node's own hello mostly comes sooner
_OPENING_S = 0.1  # of real time, in which a small catalogue comes whole
_ADMITTED_EARLY_S = 0.05  # of real time
# A change of filter costs as much as several discarded frames. Past this rate, all blocks pass for a while.
_MOST_CHANGES_PER_S, _OPEN_S = 20, 5.0  # real time
_SPARE_SHARE = 0.25  # of the items wanted, which a filter may pass besides, to save a change of it
_ONLY_BLOCKS = socket_filter.by_blocks(socket_filter.TAKE, socket_filter.DROP)
_BUT_BLOCKS = socket_filter.by_blocks(socket_filter.DROP, socket_filter.TAKE)


class FilteredDriver(Driver):
    """Each interface has a second socket for what can wait. The node hears that before anything else.

    A node has no filter until it knows the catalogue. If hundreds woke for every block while they read its
    pages, they would fall seconds behind. So at first blocks wait too, for a moment after the first datagram.
    """

    def __init__(
        self,
        node: Node,
        clock: Clock,
        sockets: Sequence[MulticastSocket],
        act: Callable[[float, Action], None],
    ) -> None:
        self._deferring = [MulticastSocket(sock.interface, sock.device, False) for sock in sockets]
        self._hearing_broadcast = [s for s in sockets if s.interface == SATELLITE_INTERFACE] or sockets
        self._attached: ReceiveFilter | None = None
        self._admitted: deque[tuple[float, int]] = deque()  # until when, and an item
        self._read_deferred_at = clock.now()
        self._deferral_s = random.uniform(0.5, 1) * _LONGEST_DEFERRAL_S  # or all would wake together
        self._changes: deque[float] = deque([-math.inf], _MOST_CHANGES_PER_S)  # when the latest were made
        self._open_until = -math.inf
        self._opening, self._heard_any = True, False
        for sock in sockets:
            sock.set_filter(_BUT_BLOCKS)
        for sock in self._deferring:
            sock.set_filter(_ONLY_BLOCKS)
            sock.listen()
        super().__init__(node, clock, sockets, act)
        self.runner.catch_up = self._read_deferred

    def admit(self, at: float, item: int) -> None:
        """The node may want the item from `at` on. Its blocks pass early, so that a late timer loses none."""
        self.agenda.at(
            max(at - _ADMITTED_EARLY_S * self.clock.speed, self.clock.now()), self._admit, at, item
        )

    def totals(self) -> dict[str, float]:
        totals = super().totals()
        totals["unplanned_drops"] += sum(sock.overflows for sock in self._deferring)
        return totals

    def poll(self) -> None:
        if self.clock.now() >= self._read_deferred_at + self._deferral_s:
            self._read_deferred()
        super().poll()

    def close(self) -> None:
        super().close()
        for sock in self._deferring:
            sock.socket.close()

    def _admit(self, now: float, at: float, item: int) -> None:
        self._admitted.append((at, item))

    def _heard(self, arrived: float) -> None:
        if not self._heard_any:
            self._heard_any = True
            self.agenda.at(arrived + _OPENING_S * self.clock.speed, self._end_opening)

    def _end_opening(self, now: float) -> None:
        if self._opening:
            self._opening = False
            self._refilter(anew=True)
            self._read_deferred()
            self.runner.settle(now)

    def _read_deferred(self) -> None:
        node, self._read_deferred_at = self.node, self.clock.now()
        for sock in () if self._opening else self._deferring:
            first = True
            while (received := sock.receive()) is not None:
                if first:
                    sock.note_if_full()
                    first = False
                try:
                    packet = decode(received[0])
                except Malformed:
                    node.counters["malformed"] += 1
                else:
                    node.hear(self.clock.arrival(received[1]), sock.interface, packet)

    def _rearm(self) -> None:
        self.runner.settle(self._read_deferred_at)
        if self._opening and self.node.filter is not None:
            self._end_opening(self.clock.now())
        if not self._opening:
            self._refilter()
        super()._rearm()

    def _next_wake(self) -> float:
        return min(self.agenda.next_at, self._read_deferred_at + self._deferral_s)

    def _refilter(self, anew: bool = False) -> None:
        old, new, admitted = self._attached, self.node.filter, self._admitted
        while admitted and admitted[0][0] < self.agenda.next_at:  # the request has been made
            admitted.popleft()
        now = time.monotonic()
        if new is not None:
            items = EVERY_ITEM  # which leaves it to the group, for a node that has tuned out
            if self.node.tuned and now >= self._open_until:
                items = new.items | bits_of(item for _, item in admitted)
            if old and EVERY_ITEM not in (items, old.items):
                spare = old.items & ~items
                items |= spare if spare.bit_count() <= _SPARE_SHARE * items.bit_count() else 0
            new = new._replace(items=items)
        if new == old and not anew:
            return
        retimed = not (old and new) or (old.timetable, old.address) != (new.timetable, new.address)
        for sock in self._sockets.values() if retimed else self._hearing_broadcast:
            sock.set_filter(socket_filter.waking(new) if new else [socket_filter.TAKE])
        for sock in self._deferring if retimed else ():  # last, so that no block falls between the two
            sock.set_filter(socket_filter.deferred(new) if new else [socket_filter.DROP])
        self._attached = new
        self._changes.append(now)
        if len(self._changes) == _MOST_CHANGES_PER_S and now - self._changes[0] < 1:
            self._open_until = now + _OPEN_S
