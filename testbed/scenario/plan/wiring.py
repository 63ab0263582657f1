"""Which nodes a scenario has, and which channels each is on."""

import dataclasses

from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE, UPLINK_INTERFACE
from skyhop.protocol.timetable import NO_SILENCE
from skyhop.testbed.medium.channel import QUEUE_BYTES, ChannelRules
from skyhop.testbed.medium.link import Link
from skyhop.testbed.medium.topology import ChannelPlan, NodePlan, Port, Role
from skyhop.testbed.medium.trace import Trace
from skyhop.testbed.scenario.links import LinkSection
from skyhop.testbed.scenario.model import Scenario
from skyhop.testbed.scenario.plan.cell import CellPlan, under
from skyhop.testbed.scenario.plan.radio import check_shared_air
from skyhop.testbed.scenario.plan.recordings import load_trace


class Wiring:
    def __init__(
        self,
        scenario: Scenario,
        cells: dict[str, CellPlan],
        satellite: Pacing | None,
        has_origin: bool,
        lead_s: float,
    ) -> None:
        self.sites: dict[str, NodePlan] = {}
        self.ports: list[Port] = []
        self.channels: list[ChannelPlan] = []
        self._lead_s = lead_s
        check_shared_air(scenario.cells)
        sky = uplink = None
        if scenario.satellite or has_origin:
            origin = self._add_site("satellite", "satellite")
        if scenario.satellite:
            rules = self._rules(satellite, 1.0, False)
            sky = self._add_channel("satellite", SATELLITE_INTERFACE, rules, origin)
            sky_link = _link(scenario.satellite.link, "satellite.link")
        if has_origin:
            uplink = self._add_channel("uplink", UPLINK_INTERFACE, None, origin)
        for name, cell in cells.items():
            section = cell.section
            station = self._add_site(f"{name}-station", "station", name) if section.station else None
            rules = self._rules(cell.pacing, cell.mesh_bps, cell.mesh.collisions)
            rules = dataclasses.replace(rules, timetable=cell.timetable)
            if section.station:  # on a real radio its pace is less than its rate
                rules = dataclasses.replace(rules, broadcaster_bps=section.station.rate)
            radio = self._add_channel(f"radio/{name}", RADIO_INTERFACE, rules, station)
            radio.make_disc, radio.radio = cell.make_disc, cell.radio
            radio.shared_air = section.radio.channel if section.radio else None
            radio_link = _link(section.link, f"cells.{name}.link")
            up_link = _link(section.uplink.link if section.uplink else None, f"cells.{name}.uplink.link")
            if sky and station:
                sky.listeners.append(self._add_port(station, sky, *sky_link))
            for index in range(section.clients.count):
                client = self._add_site(f"{name}-{index + 1}", "client", name, index)
                radio.listeners.append(self._add_port(client, radio, *radio_link))
                if sky and not station:
                    sky.listeners.append(self._add_port(client, sky, *sky_link))
                if uplink and section.uplink:
                    uplink.listeners.append(self._add_port(client, uplink, *up_link))

    def _rules(self, pacing: Pacing | None, client_bps: float, collisions: bool) -> ChannelRules:
        rate_bps = pacing.rate_bps if pacing else client_bps
        queue_bytes = max(QUEUE_BYTES, 4 * self._lead_s * rate_bps / 8)
        return ChannelRules(NO_SILENCE, rate_bps, client_bps, collisions, queue_bytes)

    def _add_site(self, name: str, role: Role, cell: str | None = None, index: int = 0) -> NodePlan:
        self.sites[name] = site = NodePlan(len(self.sites), name, role, cell, index)
        return site

    def _add_channel(
        self, name: str, interface: str, rules: ChannelRules | None, head: NodePlan | None
    ) -> ChannelPlan:
        channel = ChannelPlan(name, interface, rules)
        channel.broadcaster = self._add_port(head, channel, Link(), None) if head else None
        self.channels.append(channel)
        return channel

    def _add_port(self, site: NodePlan, channel: ChannelPlan, link: Link, trace: Trace | None) -> Port:
        site.ports[channel.interface] = port = Port(
            len(self.ports), site, channel.interface, channel, link, trace
        )
        self.ports.append(port)
        return port


def _link(section: LinkSection | None, key: str) -> tuple[Link, Trace | None]:
    if section is None:
        return Link(), None
    if (file := section.trace) is None:
        return section.over(Link()), None
    with under(f"{key}.trace"):
        return section.over(Link()), load_trace(file)
