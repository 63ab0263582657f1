"""Keeps a sender that floods its channel from flooding the arbiter too.

A program can send far faster than the arbiter can read, and in the common socket its frames would delay and
crowd out everyone's. So a port that fills its queue is moved to a small socket of its own, which is read only
while the queue has room. The kernel drops the excess there, at the sender's expense.
"""

import asyncio
import contextlib
import socket
from collections import Counter
from collections.abc import Callable

from skyhop.testbed.backends.live.backlog import Backlog
from skyhop.testbed.backends.live.packet_sockets import LARGEST_FRAME_BYTES, PacketSockets, take_drop_count
from skyhop.testbed.medium.medium import Medium
from skyhop.testbed.medium.topology import Port
from skyhop.testbed.scenario.plan.plan import Plan

_MOST_PORTS = 256  # each takes a socket, and time in every `feed`
_PATIENCE_FRAMES, _BATCH_FRAMES = 32, 256


class Throttle:
    """`wake` is called when `feed` has work."""

    def __init__(self, plan: Plan, sockets: PacketSockets, medium: Medium, wake: Callable[[], None]) -> None:
        self._packet_sockets, self._medium, self._wake = sockets, medium, wake
        self._by_mac = {port.mac: port for port in plan.ports}
        self._backlogs = {
            channel.broadcaster: Backlog(channel.rules, plan.lead_s)
            for channel in plan.channels
            if channel.rules and channel.broadcaster
        }
        self._excess: Counter[Port] = Counter()
        self._sockets: dict[Port, socket.socket] = {}
        self._watched: set[Port] = set()

    def take(self, now: float, port: Port, frame: bytes) -> None:
        """A radio frame from the common socket."""
        if not self._offer(now, port, frame):
            self._excess[port] += 1
            if self._excess[port] == _PATIENCE_FRAMES and len(self._sockets) < _MOST_PORTS:
                self._sockets[port] = self._packet_sockets.set_apart(port)

    def feed(self, now: float) -> None:
        for port, sock in self._sockets.items():
            wanted = self._medium.has_room(port)
            with contextlib.suppress(BlockingIOError):
                for _ in range(_BATCH_FRAMES):
                    if not (wanted := wanted and self._offer(now, port, sock.recv(LARGEST_FRAME_BYTES))):
                        break
            if wanted and port not in self._watched:
                self._watched.add(port)
                asyncio.get_running_loop().add_reader(sock, self._wake)
            elif not wanted and port in self._watched:
                self._watched.remove(port)
                asyncio.get_running_loop().remove_reader(sock)
            if dropped := take_drop_count(sock):
                self._medium.channels[port.channel].drops["queue_full"] += dropped

    def _offer(self, now: float, port: Port, frame: bytes) -> bool:
        """Whether another frame would be of use: not if the queue is full, or the port never has a turn."""
        medium = self._medium
        drops = medium.channels[port.channel].drops
        if (backlog := self._backlogs.get(port)) and not backlog.admits(frame, medium.queued_bytes(port)):
            drops["displaced"] += 1
            return True
        before = drops.get("no_window")
        medium.offer(now, port, frame, len(frame), self._by_mac.get(frame[:6]))
        return drops.get("no_window") == before and medium.has_room(port)
