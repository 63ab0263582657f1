"""All channels and links of a testbed. Frames are opaque: bytes when live, packets in virtual time."""

from collections.abc import Callable, Sequence
from typing import Any

from skyhop.errors import InputError
from skyhop.runtime.agenda import Agenda
from skyhop.testbed.medium.channel import Channel, ChannelCounts, ChannelRules, Transmission
from skyhop.testbed.medium.impairment import Impairment
from skyhop.testbed.medium.link import FULL_FRAME_BYTES, Link
from skyhop.testbed.medium.mobility import Motion
from skyhop.testbed.medium.topology import ChannelPlan, NodePlan, Port, air_groups
from skyhop.testbed.medium.wifi.dcf import Dcf

Deliver = Callable[[float, Any, Sequence[Port], bool], None]  # time, frame, receivers, corrupt
Tap = Callable[[float, float, Port, Any], None]  # start, end, sender, frame


class Medium:
    """When a whole channel gets a frame at once, `deliver` is handed the plan's own list of listeners."""

    def __init__(self, channels: Sequence[ChannelPlan], seed: int, agenda: Agenda, deliver: Deliver) -> None:
        self.tap: Tap | None = None
        self.on_handover: Callable[[float, Port, ChannelPlan], None] = lambda now, client, followed: None
        self.stations_hear = True  # their whole cell; only a program other than the station cares
        self.channels: dict[ChannelPlan, ChannelCounts] = {}
        self.impairments: dict[Port, Impairment] = {}
        self.off_air: set[Port] = set()  # whoever calls `carry` leaves out what these send
        self._agenda, self._deliver_to = agenda, deliver
        self._places: dict[NodePlan, tuple[Motion, int]] = {}
        self._members: dict[Port, tuple[Channel | Dcf, int]] = {}
        self._common_delays_s: dict[ChannelPlan, float | None] = {}
        for port in (port for plan in channels for port in plan.ports):
            name = f"{seed}/{port.site.name}/{port.interface}"
            self.impairments[port] = Impairment(name, port.trace, port.path)
        for group in air_groups(channels):
            if group[0].radio:
                self._add_air(group, seed)
            elif group[0].rules:
                self._add_disc(group[0], group[0].rules)

    def position(self, now: float, site: NodePlan) -> tuple[float, float] | None:
        """None if the node has no position, or its movement file has it away."""
        motion, node = self._places.get(site, (None, 0))
        return motion.position(now, node) if motion else None

    def move(self, now: float, site: NodePlan, to: tuple[float, float]) -> None:
        """The node jumps there, and then stands still. Only the medium that has its radio takes note."""
        if not site.placed:
            raise InputError(f"{site.name} has no position, so it cannot move; {site.how_to_place}")
        if site in self._places:
            motion, node = self._places[site]
            motion.place(now, node, *to)

    def set_on_air(self, now: float, site: NodePlan, on: bool) -> None:
        """Off the air, a node sends and hears nothing on any interface. It keeps its position."""
        for port in site.ports.values():
            if port in self.impairments:
                (self.off_air.discard if on else self.off_air.add)(port)
            if port in self._members:
                channel, member = self._members[port]
                (channel.off_air.discard if on else channel.off_air.add)(member)

    def set_link(self, port: Port, link: Link) -> None:
        """Frames already on their way keep their times."""
        self.impairments[port].link = link
        self._common_delays_s.pop(port.channel, None)

    def has_room(self, sender: Port) -> bool:
        """Whether a radio port's queue would take a full frame."""
        channel, member = self._members[sender]
        return channel.has_room(member, FULL_FRAME_BYTES)

    def queued_bytes(self, sender: Port) -> int:
        """What waits in a radio port's queue, besides the frame being sent."""
        channel, member = self._members[sender]
        return channel.queued_bytes(member)

    def offer(
        self, now: float, sender: Port, frame: Any, size_bytes: int, destination: Port | None = None
    ) -> None:
        """A node sends on a radio channel: a broadcast, unless the frame has a destination."""
        channel, member = self._members[sender]
        to = None
        if destination:
            theirs, number = self._members.get(destination, (None, member))
            to = number if theirs is channel else member  # on another channel: nobody here takes it
        channel.offer(now, member, frame, size_bytes, to)

    def carry(self, now: float, frame: Any, size_bytes: int, receivers: Sequence[Port]) -> None:
        """Take a frame through the link of each receiver."""
        together: dict[tuple[float, bool], list[Port]] = {}
        for port in receivers:
            for arrival in self.impairments[port].arrivals(now, size_bytes):
                together.setdefault(arrival, []).append(port)
        for (time, corrupt), ports in together.items():
            self._arrive(now, time, frame, ports, corrupt)

    def _deliver(self, now: float, frame: Any, ports: Sequence[Port], corrupt: bool) -> None:
        if self.off_air and not self.off_air.isdisjoint(ports):
            ports = [port for port in ports if port not in self.off_air]
        self._deliver_to(now, frame, ports, corrupt)

    def _arrive(self, now: float, time: float, frame: Any, ports: Sequence[Port], corrupt: bool) -> None:
        if time <= now:
            self._deliver(now, frame, ports, corrupt)
        else:
            self._agenda.at(time, self._deliver, frame, ports, corrupt)

    def _common_delay_s(self, plan: ChannelPlan) -> float | None:
        """The delay, if every listener's link is that delay and no more."""
        delays = {self.impairments[port].constant_delay_s for port in plan.listeners}
        return delays.pop() if len(delays) == 1 else None

    def _add_disc(self, plan: ChannelPlan, rules: ChannelRules) -> None:
        members, listeners, station = plan.ports, plan.listeners, plan.broadcaster

        def finished(now: float, sent: Transmission) -> None:
            sender = members[sent.sender]
            if self.tap:
                self.tap(sent.start_s, now, sender, sent.frame)
            ports = listeners if len(sent.hearers) == len(listeners) else [members[n] for n in sent.hearers]
            stations = [station] if self.stations_hear and station and sender is not station else None
            if sent.to is not None:
                ports = self._without_limited(ports, members[sent.to])
                stations = stations and self._without_limited(stations, members[sent.to])
            self._pass_to_listeners(now, plan, sent, ports)
            if stations:
                self.carry(now, sent.frame, sent.size_bytes, stations)

        disc = plan.make_disc() if plan.make_disc else None
        self.channels[plan] = channel = Channel(rules, len(listeners), disc, self._agenda, finished)
        self._members |= {port: (channel, member) for member, port in enumerate(members)}
        if disc:
            self._places |= {port.site: (disc.motion, node) for node, port in enumerate(listeners)}

    def _add_air(self, plans: Sequence[ChannelPlan], seed: int) -> None:
        def finished(now: float, sent: Transmission) -> None:
            if self.tap:
                self.tap(sent.start_s, now, members[sent.sender], sent.frame)
            ports = [members[n] for n in sent.hearers if n < clients]
            if self.stations_hear and len(ports) < len(sent.hearers):
                self.carry(
                    now, sent.frame, sent.size_bytes, [members[n] for n in sent.hearers if n >= clients]
                )
            for plan in plans if ports else ():
                own = ports if len(plans) == 1 else [port for port in ports if port.channel is plan]
                if own:
                    whole = len(own) == len(plan.listeners)
                    self._pass_to_listeners(now, plan, sent, plan.listeners if whole else own)

        air = Dcf(plans, seed, self._agenda, finished, lambda *change: self.on_handover(*change))
        members, clients, motion = air.propagation.ports, air.propagation.clients, air.propagation.motion
        self.channels |= air.counts
        self._members |= {port: (air, member) for member, port in enumerate(members)}
        self._places |= {port.site: (motion, node) for node, port in enumerate(members) if port.site.placed}

    def _without_limited(self, ports: list[Port], destination: Port) -> list[Port]:
        """Others overhear a unicast, but it must not use up the rate of their links."""
        kept = [port for port in ports if port is destination or not self.impairments[port].limited]
        return ports if len(kept) == len(ports) else kept

    def _pass_to_listeners(
        self, now: float, plan: ChannelPlan, sent: Transmission, ports: list[Port]
    ) -> None:
        try:
            delay_s = self._common_delays_s[plan]
        except KeyError:
            delay_s = self._common_delays_s[plan] = self._common_delay_s(plan)
        if delay_s is None:
            self.carry(now, sent.frame, sent.size_bytes, ports)
        elif delay_s:
            self._arrive(now, now + delay_s, sent.frame, ports, False)
        elif self.off_air:
            self._deliver(now, sent.frame, ports, False)
        else:
            self._deliver_to(now, sent.frame, ports, False)
