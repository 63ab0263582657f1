"""The whole testbed as data. Making it finds every fault of a scenario that needs its files to see."""

import dataclasses
import hashlib
import logging
from typing import NamedTuple

import numpy as np

from skyhop.arrays import Floats
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.errors import InputError
from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE
from skyhop.protocol.programme import MAX_MAD_ITEMS
from skyhop.server.design import Audience, aggregate, wsat
from skyhop.testbed.medium.link import Link
from skyhop.testbed.medium.topology import NodePlan, Port
from skyhop.testbed.scenario.events import Event
from skyhop.testbed.scenario.model import Scenario
from skyhop.testbed.scenario.plan.cell import CellPlan, under
from skyhop.testbed.scenario.plan.demand import popularity_of
from skyhop.testbed.scenario.plan.items import find_items
from skyhop.testbed.scenario.plan.joint import rates_by_item
from skyhop.testbed.scenario.plan.learning import plan_learning
from skyhop.testbed.scenario.plan.placement import Placement
from skyhop.testbed.scenario.plan.programs import plan_programs
from skyhop.testbed.scenario.plan.sky import plan_sky
from skyhop.testbed.scenario.plan.uplink import joint_writes, update_rates, uplink_settings
from skyhop.testbed.scenario.plan.wiring import Wiring
from skyhop.testbed.scenario.section import KeyProblem, nearest

LEAD_S = 0.05  # of real time: a broadcaster this late still leaves no gap on the air
_LONGEST_OPENING_S = 5.0
_MOST_REQUESTS = 50_000_000
_LARGEST_IN_MEMORY = 16 << 20  # with a larger item, stores are on disk unless the scenario says otherwise


class LinkEvent(NamedTuple):
    at_s: float
    ports: list[Port]
    event: Event

    def applied_to(self, port: Port, link: Link) -> Link:
        if self.event.link:
            return self.event.link.over(link)
        return dataclasses.replace(link, loss=1.0) if self.event.cut else port.link


class Plan:
    """Times are scenario seconds. A live run at `speed` X passes X of them in each real second."""

    def __init__(
        self, scenario: Scenario, speed: float = 1.0, origin: str | None = None, auto_speed: bool = False
    ) -> None:
        self.scenario, self.speed = scenario, speed
        self.auto_speed = auto_speed  # whether trials are still to find the speed
        self.lead_s = LEAD_S * speed
        self.stop_s = scenario.warmup + scenario.duration
        self.secret_key = hashlib.sha256(f"skyhop testbed {scenario.seed}".encode()).digest()
        self.cells: dict[str, CellPlan] = {}
        self.link_events: list[LinkEvent] = []
        self.placements: list[tuple[float, Placement]] = []
        self.events = sorted(scenario.events, key=lambda event: event.at)
        self.satellite = Pacing(scenario.satellite.rate, lead_s=self.lead_s) if scenario.satellite else None
        try:
            self._resolve()
        except KeyProblem as problem:
            raise InputError(f"{origin or scenario.name}: {problem.key}: {problem}") from None

    @property
    def clients(self) -> list[NodePlan]:
        return [site for site in self.sites.values() if site.role == "client"]

    @property
    def live_stores_on_disk(self) -> bool:
        stores = self.scenario.stores
        return stores == "disk" or (stores is None and int(self.items.sizes.max()) > _LARGEST_IN_MEMORY)

    @property
    def has_origin(self) -> bool:
        """Whether items can change, or be fetched over an uplink."""
        return bool(self.scenario.catalogue.updates) or any(c.section.uplink for c in self.cells.values())

    def site(self, name: str) -> NodePlan:
        if name not in self.sites:
            raise InputError(f"there is no node {name!r}; {nearest(name, self.sites)}")
        return self.sites[name]

    def find_ports(self, name: str, interface: str) -> list[Port]:
        """The receiving interface of a node, or of each client of a cell."""
        in_cell = name in self.cells and name not in self.sites
        sites = [site for site in self.clients if site.cell == name] if in_cell else [self.site(name)]
        if interface not in sites[0].ports:
            raise InputError(f"{name} has no {interface}; use {' or '.join(sites[0].ports)}")
        if sites[0].role == "satellite" and interface == SATELLITE_INTERFACE:
            raise InputError("a link shapes what is received, and the satellite only sends; name a listener")
        return [site.ports[interface] for site in sites]

    def audiences(self, now: float = 0) -> list[Audience]:
        """The cells as the satellite knows them. One with no station counts as holding one item."""
        audiences = []
        for cell in self.cells.values():
            popularity, room = self.announced_popularity(cell, now), cell.station_cache
            wanted = self.items.sizes[popularity > 0]
            held = min(room.items, room.size_bytes / max(1, wanted.mean()), len(wanted)) if cell.pacing else 1
            audiences.append(Audience(popularity, cell.demand.known_rate(now) or 1e-9, max(1, held)))
        return audiences

    def satellite_popularity(self, now: float = 0) -> Floats | None:
        """What the satellite's MAD follows at that time; None if it is flat."""
        assert self.scenario.satellite
        mix = {"wsat": wsat, "aggregate": aggregate}.get(self.scenario.satellite.schedule)
        return mix(self.audiences(now)) if mix else None

    def serves(self, site: NodePlan, cell: str) -> bool:
        """Whether the interests of that cell matter to the node."""
        visited = site.role == "station" and self.cells[cell].may_follow(self.cells[str(site.cell)])
        return visited or site.cell in (None, cell)

    def announced_popularity(self, cell: CellPlan, now: float) -> Floats:
        """A station plans for its own clients and for all who may roam to it, by their request rates."""
        served = [each for each in self.cells.values() if each.demand.rate and each.may_follow(cell)]
        if served in ([], [cell]):
            return self.known_popularity(cell, now)
        rates = [each.demand.known_rate(now) * self.known_popularity(each, now) for each in served]
        mixed = np.sum(rates, axis=0)
        return np.asarray(mixed / mixed.sum())

    def known_popularity(self, cell: CellPlan, now: float) -> Floats:
        if cell.demand.learned:
            return cell.demand.learned.popularity(now)
        shifts = [
            event.interests for event in self.events if event.interests and event.interests.cell == cell.name
        ]
        told = [True, *(shift.announce for shift in shifts)]
        phases = [phase for phase, known in zip(cell.demand.phases, told, strict=True) if known]
        return [popularity for start_s, popularity in phases if start_s <= max(0, now)][-1]

    @property
    def learning_times_s(self) -> list[float]:
        """When some cell's past requests are counted."""
        learned = [cell.demand.learned for cell in self.cells.values() if cell.demand.learned]
        return sorted({at_s for counts in learned for at_s in counts.counted_at_s})

    def uplink(self, cell: CellPlan, index: int = 0, incarnation: int = 0) -> UplinkSettings:
        seed = self.scenario.seed
        return uplink_settings(
            cell, self.items, self.update_rates, seed, index, incarnation, self.joint_writes
        )

    @property
    def opening_s(self) -> float:
        """Nodes start this long before time 0, while the catalogue is first announced."""
        pacings = [self.satellite] if self.satellite else [cell.pacing for cell in self.cells.values()]
        size_bytes = sum(map(len, self.items.names)) + 64 * len(self.items.names)
        return min(_LONGEST_OPENING_S, max([p.airtime_s(size_bytes) for p in pacings if p], default=0))

    def _resolve(self) -> None:
        scenario = self.scenario
        with under("catalogue"):
            self.items = find_items(scenario.catalogue)
            self.update_rates = update_rates(scenario.catalogue.updates, len(self.items.names))
            self.joint_writes = joint_writes(scenario.catalogue.updates, self.items)
            if self.joint_writes:
                self.update_rates = rates_by_item(self.joint_writes, self.items)
        for name, section in scenario.cells.items():
            with under(f"cells.{name}"):
                self.cells[name] = CellPlan(name, section, self.items, scenario.seed, self.lead_s)
        wiring = Wiring(scenario, self.cells, self.satellite, self.has_origin, self.lead_s)
        self.sites, self.ports, self.channels = wiring.sites, wiring.ports, wiring.channels
        links = {port: port.link for port in self.ports}
        for place, event in sorted(enumerate(scenario.events, 1), key=lambda placed: placed[1].at):
            with under(f"events.{place}"):
                self._resolve_event(event, links)
        for name, cell in self.cells.items():
            with under(f"cells.{name}"):
                cell.check_station_holds_each(self.items, self.cells.values())
                if cell.section.uplink:
                    self.uplink(cell)
        self.programs = plan_programs(scenario.programs or (), self.sites, self.stop_s)
        self._check_limits()
        plan_learning(self)
        self.sky = plan_sky(scenario, self.ports)

    def _resolve_event(self, event: Event, links: dict[Port, Link]) -> None:
        if event.at > self.stop_s:
            raise KeyProblem("at", f"is after the run's end at {self.stop_s:g}s; it counts from the start")
        with under(event.action):
            if event.target:
                change = LinkEvent(
                    event.at, self.find_ports(event.target.node, event.target.interface), event
                )
                self.link_events.append(change)
                for port in change.ports:  # raises now what could not be applied then
                    links[port] = change.applied_to(port, links[port])
            elif shift := event.interests:
                cell = self.cells.get(shift.cell)
                if cell is None or cell.demand.recorded or cell.demand.joint:
                    raise KeyProblem("cell", "name a cell whose requests have a 'rate'")
                cell.demand.phases.append((event.at, popularity_of(shift, self.items, self.scenario.seed)))
            elif placement := Placement.from_event(event, self.site):
                self.placements.append((event.at, placement))
            elif not event.rain:  # which is the sky's
                self.site(event.kill or event.restart or "")

    def warn_of_idle_links(self) -> None:
        """For a run with no user's program in it to use the radio."""
        if self.programs:
            return
        changed = {e.ports[0].site.cell for e in self.link_events if e.ports[0].interface == RADIO_INTERFACE}
        for name, cell in self.cells.items():
            if (cell.section.link or name in changed) and not (cell.pacing or cell.client_policy.cooperates):
                hint = "to shape what they hear, use satellite.link or the interface sat0"
                logging.getLogger(__name__).warning("%r: its clients do not use radio0; %s", name, hint)

    def _check_limits(self) -> None:
        if (
            sum(cell.demand.rate for cell in self.cells.values() if not cell.demand.recorded) * self.stop_s
            > _MOST_REQUESTS
        ):
            raise KeyProblem("duration", f"the run would make over {_MOST_REQUESTS:,} requests; shorten it")
        satellite = self.scenario.satellite
        schedules: dict[str, str] = {"satellite": satellite.schedule} if satellite else {}
        for name, cell in self.cells.items():
            if cell.section.station and not satellite:
                schedules[f"cells.{name}.station"] = cell.section.station.schedule
        for key, schedule in schedules.items():
            if schedule != "flat" and len(self.items.names) > MAX_MAD_ITEMS:
                raise KeyProblem(f"{key}.schedule", f"{schedule} plans up to {MAX_MAD_ITEMS} items; use flat")
