"""All channels and links of a testbed. Frames are opaque: bytes when live, packets in virtual time."""

from collections.abc import Callable, Sequence
from typing import Any

from skyhop.runtime.agenda import Agenda
from skyhop.testbed.medium.channel import Channel, Transmission
from skyhop.testbed.medium.impairment import Impairment
from skyhop.testbed.medium.link import FULL_FRAME_BYTES, Link
from skyhop.testbed.medium.topology import ChannelPlan, Port

Deliver = Callable[[float, Any, Sequence[Port], bool], None]  # time, frame, receivers, corrupt
Tap = Callable[[float, float, Port, Any], None]  # start, end, sender, frame


class Medium:
    """When a whole channel gets a frame at once, `deliver` is handed the plan's own list of listeners."""

    def __init__(self, channels: Sequence[ChannelPlan], seed: int, agenda: Agenda, deliver: Deliver) -> None:
        self.tap: Tap | None = None
        self.stations_hear = True  # their whole cell; only a program other than the station cares
        self.channels: dict[ChannelPlan, Channel] = {}
        self.impairments: dict[Port, Impairment] = {}
        self._agenda, self._deliver = agenda, deliver
        self._members: dict[Port, tuple[Channel, int]] = {}
        self._common_delays_s: dict[ChannelPlan, float | None] = {}
        for plan in channels:
            for port in plan.ports:
                self.impairments[port] = Impairment(f"{seed}/{port.site.name}/{port.interface}", port.trace)
            if plan.rules:
                disc = plan.make_disc() if plan.make_disc else None
                channel = Channel(plan.rules, len(plan.listeners), disc, agenda, self._finisher(plan))
                self.channels[plan] = channel
                self._members |= {port: (channel, member) for member, port in enumerate(plan.ports)}

    def set_link(self, port: Port, link: Link) -> None:
        """Frames already on their way keep their times."""
        self.impairments[port].link = link
        self._common_delays_s.pop(port.channel, None)

    def has_room(self, sender: Port) -> bool:
        """Whether a radio port's queue would take a full frame."""
        channel, member = self._members[sender]
        return channel.has_room(member, FULL_FRAME_BYTES)

    def offer(
        self, now: float, sender: Port, frame: Any, size_bytes: int, destination: Port | None = None
    ) -> None:
        """A node sends on a radio channel: a broadcast, unless the frame has a destination."""
        channel, member = self._members[sender]
        theirs, to = self._members.get(destination, (None, None)) if destination else (None, None)
        channel.offer(now, member, frame, size_bytes, to if theirs is channel else None)

    def carry(self, now: float, frame: Any, size_bytes: int, receivers: Sequence[Port]) -> None:
        """Take a frame through the link of each receiver."""
        together: dict[tuple[float, bool], list[Port]] = {}
        for port in receivers:
            for arrival in self.impairments[port].arrivals(now, size_bytes):
                together.setdefault(arrival, []).append(port)
        for (time, corrupt), ports in together.items():
            self._arrive(now, time, frame, ports, corrupt)

    def _arrive(self, now: float, time: float, frame: Any, ports: Sequence[Port], corrupt: bool) -> None:
        if time <= now:
            self._deliver(now, frame, ports, corrupt)
        else:
            self._agenda.at(time, self._deliver, frame, ports, corrupt)

    def _common_delay_s(self, plan: ChannelPlan) -> float | None:
        """The delay, if every listener's link is that delay and no more."""
        delays = {self.impairments[port].constant_delay_s for port in plan.listeners}
        return delays.pop() if len(delays) == 1 else None

    def _finisher(self, plan: ChannelPlan) -> Callable[[float, Transmission], None]:
        members, listeners, station = plan.ports, plan.listeners, plan.broadcaster

        def finished(now: float, sent: Transmission) -> None:
            frame, sender = sent.frame, members[sent.sender]
            if self.tap:
                self.tap(sent.start_s, now, sender, frame)
            ports = listeners if len(sent.hearers) == len(listeners) else [members[n] for n in sent.hearers]
            if plan not in self._common_delays_s:
                self._common_delays_s[plan] = self._common_delay_s(plan)
            if (delay_s := self._common_delays_s[plan]) is None:
                self.carry(now, frame, sent.size_bytes, ports)
            elif delay_s:
                self._arrive(now, now + delay_s, frame, ports, False)
            else:
                self._deliver(now, frame, ports, False)
            if station and sender is not station and self.stations_hear:
                self.carry(now, frame, sent.size_bytes, [station])

        return finished
