"""What every node is: a state machine that is handed the time and an event, and does no I/O.

After each call a driver takes the node's `outbox` and reads `wake_at`. Times are scenario seconds.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from skyhop.content import Content
    from skyhop.protocol.filter import ReceiveFilter
    from skyhop.protocol.wire import Beacon, Block, Packet

SATELLITE_INTERFACE = "sat0"
RADIO_INTERFACE = "radio0"
UPLINK_INTERFACE = "up0"

Source = Literal["cache", "peer", "station", "satellite", "uplink"]


@dataclass(frozen=True, slots=True)
class Request:
    """A user asks a client for an item, and would like it within `deadline_s`."""

    id: int
    name: str
    deadline_s: float | None = None


@dataclass(frozen=True, slots=True)
class Send:
    """Multicast a packet."""

    interface: str
    packet: Packet


@dataclass(frozen=True, slots=True)
class Publish:
    """Send a message over the uplink. It may be lost, late or overtaken."""

    topic: str
    payload: bytes


@dataclass(frozen=True, slots=True)
class Served:
    """A request has its verified bytes."""

    request: int
    content: Content
    source: Source
    hops: int = 0


@dataclass(frozen=True, slots=True)
class NotFound:
    """The whole catalogue is known, and the request names nothing in it."""

    request: int


@dataclass(frozen=True, slots=True)
class Note:
    """Something for the run's log. The driver adds the time and the node's name."""

    kind: str
    values: tuple[str | int | float, ...]


Action = Send | Publish | Served | NotFound | Note


class Node:
    """A role overrides the events that concern it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.outbox: list[Action] = []
        self.wake_at = math.inf
        self.topics: tuple[str, ...] = ()  # the uplink topics it subscribes to; MQTT wildcards work
        self.counters: Counter[str] = Counter()
        self.tuned = True  # while False, the driver leaves the group that broadcast blocks go to
        self.filter: ReceiveFilter | None = None  # what it wants to hear; None for everything

    def start(self, now: float) -> None:
        """The first call, also after a restart."""

    def hear(self, now: float, interface: str, packet: Packet) -> None:
        """A well-formed datagram arrived. Anyone may have sent it."""

    def overhear(self, at: float, interface: str, packet: Beacon | Block) -> None:
        """A packet that the filter turned down had arrived at `at`. It may be used for its timing alone."""

    def receive(self, now: float, topic: str, payload: bytes) -> None:
        """An uplink message arrived on one of `topics`."""

    def wake(self, now: float) -> None:
        """`wake_at` has come. The node must move it past `now`."""

    def request(self, now: float, request: Request) -> None:
        """The user wants an item."""

    def cancel(self, now: float, request: Request) -> None:
        """The user no longer waits for it."""

    def take(self) -> list[Action]:
        """Empty the outbox in place, as the node's parts share it."""
        actions = self.outbox.copy()
        self.outbox.clear()
        return actions
