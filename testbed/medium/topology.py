"""Nodes, the channels between them, and the ports that join the two."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE, UPLINK_INTERFACE
from skyhop.testbed.medium.channel import ChannelRules
from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.link import Link
from skyhop.testbed.medium.trace import Trace

Role = Literal["satellite", "station", "client"]
_NETWORKS = {SATELLITE_INTERFACE: 1, RADIO_INTERFACE: 2, UPLINK_INTERFACE: 3}
PREFIX_LENGTH = 16


@dataclass(eq=False)
class NodePlan:
    """A node's place in the testbed. `index` counts a cell's clients from 0."""

    number: int
    name: str
    role: Role
    cell: str | None = None
    index: int = 0
    ports: dict[str, "Port"] = field(default_factory=dict)


@dataclass(eq=False)
class Port:
    """One interface of one node, and the link that the scenario gives it."""

    number: int
    site: NodePlan
    interface: str
    channel: "ChannelPlan"
    link: Link
    trace: Trace | None

    @property
    def device(self) -> str:
        """The kernel's name for the arbiter's end."""
        return f"port{self.number}"

    @property
    def _octets(self) -> tuple[int, int, int, int]:
        return 10, _NETWORKS[self.interface], *divmod(self.site.number + 1, 256)

    @property
    def address(self) -> str:
        return ".".join(map(str, self._octets))

    @property
    def mac(self) -> bytes:
        return bytes((2, 0, *self._octets))


@dataclass(eq=False)
class ChannelPlan:
    """A radio channel, or with no `rules` the uplink: a switch between the clients and the origin."""

    name: str
    interface: str
    rules: ChannelRules | None
    make_disc: Callable[[], Disc] | None = None
    broadcaster: Port | None = None
    listeners: list[Port] = field(default_factory=list)

    @property
    def origin(self) -> Port:
        """The uplink's far end."""
        assert self.broadcaster
        return self.broadcaster

    @property
    def ports(self) -> list[Port]:
        return [*self.listeners, self.broadcaster] if self.broadcaster else self.listeners
