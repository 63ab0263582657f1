"""Runs a node on real sockets and the real clock."""

import asyncio
from collections.abc import Callable, Sequence

from skyhop.protocol.node import Action, Node, Send
from skyhop.protocol.wire import Malformed, decode
from skyhop.runtime.agenda import RealTimeAgenda
from skyhop.runtime.clock import Alarm, Clock, Lateness
from skyhop.runtime.multicast import MulticastSocket
from skyhop.runtime.runner import Runner

_BATCH = 64  # datagrams from one socket before other work has a turn
_WAITED_S = 0.001  # of real time; no buffer fills sooner


class Driver:
    """Datagrams and timers reach the node in the order in which they happened, even when it runs late.

    `act` gets every action but `Send`, with the time at which the node had finished with it.
    """

    def __init__(
        self,
        node: Node,
        clock: Clock,
        sockets: Sequence[MulticastSocket],
        act: Callable[[float, Action], None],
    ) -> None:
        self.node, self.clock = node, clock
        self.lateness = Lateness(clock.speed)
        self.agenda = RealTimeAgenda(self._actual)
        self.runner = Runner(node, self.agenda, self._act)
        self._sockets = {sock.interface: sock for sock in sockets}
        self._other = act
        self._tuned = True
        self._alarm = Alarm(clock, self.poll)
        for sock in sockets:
            asyncio.get_running_loop().add_reader(sock.socket, self._readable, sock)

    def call(self, event: Callable[[float], object]) -> None:
        """Hand the node something from outside: `event` gets the time, and calls the node."""
        self.runner.catch_up()
        now = self.clock.now()
        self.agenda.observe_until(now)
        event(now)
        self.runner.settle(now)
        self._rearm()

    def poll(self) -> None:
        """Do all that is due. Call it after adding to the agenda from outside."""
        now = self.clock.now()
        for _ in range(_BATCH):
            if not sum(map(self._read, self._sockets.values())):
                self.agenda.run_until(now)
                break
        self._rearm()

    def totals(self) -> dict[str, float]:
        """How well the host kept up."""
        dropped = sum(sock.overflows + sock.unsent for sock in self._sockets.values())
        return {"unplanned_drops": dropped, **self.lateness.totals()}

    def close(self) -> None:
        self._alarm.close()
        for sock in self._sockets.values():
            asyncio.get_running_loop().remove_reader(sock.socket)
            sock.socket.close()

    def _readable(self, sock: MulticastSocket) -> None:
        self._read(sock)  # the loop calls again if there are more, which is cheaper than a read that fails
        self._rearm()

    def _read(self, sock: MulticastSocket) -> bool:
        if (received := sock.receive()) is None:
            return False
        node, arrived = self.node, self.clock.arrival(received[1])
        self._heard(arrived)
        self.agenda.run_until(arrived)
        try:
            packet = decode(received[0])
        except Malformed:
            node.counters["malformed"] += 1
        else:
            self.runner.catch_up()
            now = self._actual(arrived)
            if now - arrived > _WAITED_S * self.clock.speed:
                sock.note_if_full()
            node.hear(now, sock.interface, packet)
            self.runner.settle(now)
        return True

    def _heard(self, arrived: float) -> None:
        """A datagram that arrived at that time is about to be handled."""

    def _actual(self, planned: float) -> float:
        now = self.clock.now()
        self.lateness.add(now - planned)
        return max(now, planned)

    def _act(self, now: float, action: Action) -> None:
        if type(action) is Send:
            self._sockets[action.interface].send(action.packet)
        else:
            self._other(self.clock.now(), action)

    def _next_wake(self) -> float:
        return self.agenda.next_at

    def _rearm(self) -> None:
        self._alarm.set(self._next_wake())
        if self.node.tuned != self._tuned:
            self._tuned = self.node.tuned
            for sock in self._sockets.values():
                sock.tune(self._tuned)
