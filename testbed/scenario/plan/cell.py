"""One cell, with every default filled in and every file read."""

import math
import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from skyhop.client.policies import POLICIES as CLIENT_POLICIES
from skyhop.client.policy import ClientPolicy
from skyhop.content import BLOCK_BYTES
from skyhop.content.entry import Layout
from skyhop.errors import InputError
from skyhop.ground_station.policies import POLICIES as STATION_POLICIES
from skyhop.ground_station.relay import StationPolicy
from skyhop.protocol.broadcaster import BEACON_BYTES, Pacing, segment_for_blocks_s
from skyhop.protocol.cache import Capacity
from skyhop.protocol.timetable import NO_BROADCAST, NO_SILENCE, Timetable
from skyhop.protocol.wire import BLOCK_OVERHEAD_BYTES, MAX_FRAME_BYTES
from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.leg import Leg
from skyhop.testbed.medium.mobility import Motion, random_waypoint
from skyhop.testbed.medium.wifi.standards import STANDARDS, Standard
from skyhop.testbed.scenario.cells import CellSection, MeshSection, StationSection
from skyhop.testbed.scenario.plan.demand import plan_demand
from skyhop.testbed.scenario.plan.items import Items
from skyhop.testbed.scenario.plan.policies import bind_options, find_policy
from skyhop.testbed.scenario.plan.radio import checked_silence_s, plan_radio, station_pacing
from skyhop.testbed.scenario.plan.recordings import load_movement
from skyhop.testbed.scenario.section import KeyProblem

_DEFAULT_MESH_BPS = 11e6


@contextmanager
def under(key: str) -> Iterator[None]:
    """Problems raised inside are about keys below `key`."""
    try:
        yield
    except KeyProblem as problem:
        raise KeyProblem(f"{key}.{problem.key}", str(problem)) from None
    except InputError as error:
        raise KeyProblem(key, str(error)) from None


class CellPlan:
    def __init__(self, name: str, section: CellSection, items: Items, seed: int, lead_s: float) -> None:
        self.name, self.section = name, section
        self.mesh = section.mesh or MeshSection()
        clients, station, total_bytes = section.clients, section.station, int(items.sizes.sum())
        self._standard = STANDARDS[section.radio.standard] if section.radio else None
        default_bps = self._standard.default_bps if self._standard else _DEFAULT_MESH_BPS
        self.mesh_bps = self.mesh.rate or (station.rate if station else default_bps)
        with under("mesh"):
            self._make_tracks = _track_maker(self.mesh, clients.count, f"{seed}/{name}")
        self.make_disc = self.make_field = self._disc if self._make_tracks else None
        self.radio = plan_radio(section, self._make_tracks, lead_s) if section.radio else None
        with under("requests"):
            self.demand = plan_demand(section.requests, name, clients.count, items, seed)
        self.cache = clients.cache.capacity(total_bytes) if clients.cache else Capacity(items=0)
        with under("clients"):
            self.client_policy = find_policy(clients.policy_name, CLIENT_POLICIES, ClientPolicy)
            self.make_client_policy = bind_options(self.client_policy, clients.options)
        self.popularity_source = clients.popularity or ("announced" if station else "known")
        self.pacing: Pacing | None = None
        self.station_cache = station.cache.capacity(total_bytes) if station and station.cache else Capacity()
        if station:
            with under("station"):
                policy = find_policy(station.policy or "ett", STATION_POLICIES, StationPolicy)
                self.make_station_policy = bind_options(policy, station.options)
                self.pacing = _pacing(station, self._standard, items, lead_s)
                self._check_silence()

    @property
    def timetable(self) -> Timetable:
        return self.pacing.timetable if self.pacing else NO_BROADCAST

    @property
    def announces_popularity(self) -> bool:
        return self.client_policy.uses_popularity and self.popularity_source == "announced"

    def may_follow(self, other: "CellPlan") -> bool:
        """Whether its clients can come to take the other cell's broadcast."""
        own, theirs = self.section.radio, other.section.radio
        roams = self.section.clients.roam and other.pacing
        return self is other or bool(roams and own and theirs and own.channel == theirs.channel)

    def check_station_holds_each(self, items: Items, cells: Iterable["CellPlan"]) -> None:
        served = [each for cell in cells if cell.may_follow(self) for each in cell.demand.planned_for()]
        wanted = np.any([popularity > 0 for popularity in served], axis=0)
        largest = int((items.sizes * wanted).argmax())
        if not self.station_cache.holds(1, size := int(items.sizes[largest])):
            problem = (
                f"cannot hold {items.names[largest]!r}, which could then never be sent; use {size}B or more"
            )
            raise KeyProblem("station.cache", problem)

    def _disc(self) -> Disc:
        """On a real radio this is only for maps and models: the range is that without fading."""
        assert self._make_tracks
        tracks, mesh = self._make_tracks(), self.mesh
        ranges = mesh.ranges or [math.inf if mesh.range is None else mesh.range]
        if self.radio:
            ranges = [self.radio.range_m(self.mesh_bps)]
        return Disc(Motion(tracks), [ranges[n % len(ranges)] for n in range(len(tracks))])

    def _check_silence(self) -> None:
        shortest_s = MAX_FRAME_BYTES * 8 / self.mesh_bps
        if self._standard:
            shortest_s = checked_silence_s(self.timetable.silence_s, self._standard, self.mesh_bps)
        if self.client_policy.cooperates and self.timetable.silence_s < shortest_s:
            raise KeyProblem(
                "silence",
                f"policy {self.section.clients.policy_name} talks in the silences; "
                f"give a 'segment', and a 'silence' of {math.ceil(shortest_s * 1e3)}ms or more",
            )


def _pacing(station: StationSection, standard: Standard | None, items: Items, lead_s: float) -> Pacing:
    largest = int(items.sizes.max())
    proof_bytes = Layout(largest, math.ceil(largest / BLOCK_BYTES * items.repair_share)).proof_bytes
    block_bytes = BLOCK_BYTES + proof_bytes + BLOCK_OVERHEAD_BYTES
    if standard:
        return station_pacing(station, standard, block_bytes, lead_s)
    if not (station.segment and station.silence):
        return Pacing(station.rate, NO_SILENCE, None, lead_s)
    segment_s, blocks = station.segment.time_s, station.segment.blocks
    if blocks:
        segment_s = segment_for_blocks_s(blocks, block_bytes, station.rate)
    elif segment_s < (shortest_s := (BEACON_BYTES + MAX_FRAME_BYTES) * 8 / station.rate):
        raise KeyProblem(
            "segment", f"is too short for one frame; use {math.ceil(shortest_s * 1e3)}ms or more"
        )
    return Pacing(station.rate, Timetable(segment_s, station.silence), blocks, lead_s)


def _track_maker(mesh: MeshSection, clients: int, seed: str) -> Callable[[], list[Iterable[Leg]]] | None:
    """Each call of the result replays the same movement from the start."""
    mobility, recorded = mesh.mobility, None
    if mobility and mobility.file:
        recorded = load_movement(mobility).legs
        if len(recorded) < clients:
            raise KeyProblem("mobility.file", f"moves {len(recorded)} nodes; lower clients.count to that")
    elif not (mesh.area or mesh.positions):
        return None

    def track(client: int) -> Iterable[Leg]:
        if recorded:
            return recorded[client]
        draw, area = random.Random(f"{seed}/{client}/movement"), mesh.area or (0, 0)
        start = (
            mesh.positions[client] if mesh.positions else (draw.uniform(0, area[0]), draw.uniform(0, area[1]))
        )
        if mobility and mobility.speed:
            return random_waypoint(start, area, mobility.speed, mobility.pause or 0, draw)
        return [Leg(0, *start)]

    return lambda: [track(n) for n in range(clients)]
