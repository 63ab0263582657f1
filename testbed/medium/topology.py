"""Nodes, the channels between them, and the ports that join the two."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE, UPLINK_INTERFACE
from skyhop.testbed.medium.channel import ChannelRules
from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.link import Link
from skyhop.testbed.medium.trace import Trace
from skyhop.testbed.medium.wifi.settings import RadioSettings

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

    @property
    def placed(self) -> bool:
        """Whether it has a position."""
        if not (port := self.ports.get(RADIO_INTERFACE)):
            return False
        if self.role == "station":
            return bool(port.channel.radio and port.channel.radio.station_position)
        return port.channel.make_disc is not None

    @property
    def how_to_place(self) -> str:
        return {
            "client": "give its cell a mesh.area or mesh.positions",
            "station": "give its cell a radio and a station.position",
            "satellite": "name a client or a station",
        }[self.role]


@dataclass(eq=False)
class Port:
    """One interface of one node, and the link that the scenario gives it."""

    number: int
    site: NodePlan
    interface: str
    channel: "ChannelPlan"
    link: Link
    trace: Trace | None
    path: Callable[[float], float | None] | None = None  # the one-way delay at a time; None in an outage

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
    shared_air: int | None = None  # channels with the same number interfere
    radio: RadioSettings | None = None  # without one, the channel is a disc with a perfect scheduler

    @property
    def origin(self) -> Port:
        """The uplink's far end."""
        assert self.broadcaster
        return self.broadcaster

    @property
    def ports(self) -> list[Port]:
        return [*self.listeners, self.broadcaster] if self.broadcaster else self.listeners


def air_groups(channels: Iterable[ChannelPlan]) -> list[list[ChannelPlan]]:
    """Channels that share the air are together, and every other is alone. No group affects another."""
    groups: dict[ChannelPlan | int, list[ChannelPlan]] = {}
    for channel in channels:
        groups.setdefault(channel if channel.shared_air is None else channel.shared_air, []).append(channel)
    return list(groups.values())
