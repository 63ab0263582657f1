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
from skyhop.testbed.scenario.cells import CellSection, MeshSection, StationSection
from skyhop.testbed.scenario.plan.demand import plan_demand
from skyhop.testbed.scenario.plan.items import Items
from skyhop.testbed.scenario.plan.policies import bind_options, find_policy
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
        self.mesh_bps = self.mesh.rate or (station.rate if station else _DEFAULT_MESH_BPS)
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
                self.pacing = _pacing(station, items, lead_s)
                self._check_silence()
        with under("mesh"):
            self.make_disc = self.make_field = _disc_maker(self.mesh, clients.count, f"{seed}/{name}")

    @property
    def timetable(self) -> Timetable:
        return self.pacing.timetable if self.pacing else NO_BROADCAST

    @property
    def announces_popularity(self) -> bool:
        return self.client_policy.uses_popularity and self.popularity_source == "announced"

    def check_station_holds_each(self, items: Items) -> None:
        wanted = np.any([popularity > 0 for _, popularity in self.demand.phases], axis=0)
        largest = int((items.sizes * wanted).argmax())
        if not self.station_cache.holds(1, size := int(items.sizes[largest])):
            problem = (
                f"cannot hold {items.names[largest]!r}, which could then never be sent; use {size}B or more"
            )
            raise KeyProblem("station.cache", problem)

    def _check_silence(self) -> None:
        shortest_s = MAX_FRAME_BYTES * 8 / self.mesh_bps
        if self.client_policy.cooperates and self.timetable.silence_s < shortest_s:
            raise KeyProblem(
                "silence",
                f"policy {self.section.clients.policy_name} talks in the silences; "
                f"give a 'segment', and a 'silence' of {math.ceil(shortest_s * 1e3)}ms or more",
            )


def _pacing(station: StationSection, items: Items, lead_s: float) -> Pacing:
    if not (station.segment and station.silence):
        return Pacing(station.rate, NO_SILENCE, None, lead_s)
    segment_s, blocks = station.segment.time_s, station.segment.blocks
    if blocks:
        largest = int(items.sizes.max())
        proof_bytes = Layout(largest, math.ceil(largest / BLOCK_BYTES * items.repair_share)).proof_bytes
        segment_s = segment_for_blocks_s(
            blocks, BLOCK_BYTES + proof_bytes + BLOCK_OVERHEAD_BYTES, station.rate
        )
    elif segment_s < (shortest_s := (BEACON_BYTES + MAX_FRAME_BYTES) * 8 / station.rate):
        raise KeyProblem(
            "segment", f"is too short for one frame; use {math.ceil(shortest_s * 1e3)}ms or more"
        )
    return Pacing(station.rate, Timetable(segment_s, station.silence), blocks, lead_s)


def _disc_maker(mesh: MeshSection, clients: int, seed: str) -> Callable[[], Disc] | None:
    """Each call of the result replays the same movement from the start."""
    mobility, recorded = mesh.mobility, None
    if mobility and mobility.file:
        recorded = load_movement(mobility).legs
        if len(recorded) < clients:
            raise KeyProblem("mobility.file", f"moves {len(recorded)} nodes; lower clients.count to that")
    elif not (mesh.area or mesh.positions):
        return None
    ranges = mesh.ranges or [math.inf if mesh.range is None else mesh.range]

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

    return lambda: Disc(
        Motion([track(n) for n in range(clients)]), [ranges[n % len(ranges)] for n in range(clients)]
    )
