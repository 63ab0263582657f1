"""Makes the node object for each site of a plan. Every back end runs what this returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from skyhop.arrays import Floats
from skyhop.client.cache import CacheSettings
from skyhop.client.node import Client, ClientSettings
from skyhop.client.uplink.node import UplinkClient
from skyhop.content import Store
from skyhop.ground_station.station import Station, StationSettings
from skyhop.mesh.lookup import MeshSettings
from skyhop.protocol.cache import Capacity
from skyhop.protocol.carousel import Carousel
from skyhop.protocol.catalogue import public_key
from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE, Node
from skyhop.server.origin import Origin
from skyhop.server.satellite import Satellite
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.cell import CellPlan
from skyhop.testbed.scenario.plan.drain import drain_s
from skyhop.testbed.scenario.plan.plan import Plan

_EDITIONS_PER_INCARNATION = 1 << 32
_PARTIAL_BYTES = 64 << 20
_TUNING_GUARD_S = 0.005  # of real time: for a timer to fire and the kernel to join the group


@dataclass(frozen=True)
class BuiltNode:
    node: Node
    interests_shifted: Callable[[float], None]  # tells the node of the interests in force at that time


def build_node(plan: Plan, site: NodePlan, stores: Callable[[str], Store], incarnation: int) -> BuiltNode:
    """`stores` opens the node's store of a given name. `incarnation` counts its restarts."""
    if site.cell is None:
        return _satellite(plan, site, stores("origin"), incarnation)
    cell = plan.cells[site.cell]
    if site.role == "station":
        return _station(plan, site, cell, stores("cache"), incarnation)
    return _client(plan, site, cell, stores, incarnation)


def _by_name(plan: Plan, popularity: Floats) -> dict[str, float]:
    return dict(zip(plan.items.names, popularity.tolist(), strict=True))


def _partial_bytes(plan: Plan) -> int:
    return max(_PARTIAL_BYTES, 4 * int(plan.items.sizes.max()))


def _outage_after_s(plan: Plan, cell: CellPlan) -> float:
    """Three beacons in a row that fail to come tell a client that its satellite has set."""
    return (
        3.5 * plan.satellite.beacon_gap_s() if plan.satellite and plan.sky and not cell.pacing else math.inf
    )


def _satellite(plan: Plan, site: NodePlan, store: Store, incarnation: int) -> BuiltNode:
    contents, section = plan.items.contents(store), plan.scenario.satellite
    satellite = None
    if plan.satellite and section:
        edition = incarnation * _EDITIONS_PER_INCARNATION
        audiences = plan.audiences(0)
        satellite = Satellite(
            site.name, plan.satellite, contents, plan.secret_key, edition, section.schedule, audiences
        )
        for at_s in plan.learning_times_s if section.schedule != "flat" else ():
            satellite.design_ahead(satellite.mixed(plan.audiences(at_s)))

    def shifted(now: float) -> None:
        if satellite and section and section.schedule != "flat":
            satellite.set_audiences(now, plan.audiences(now))

    if satellite and not plan.has_origin:
        return BuiltNode(satellite, shifted)
    origin = Origin(
        site.name,
        contents,
        store,
        updates_per_s=plan.update_rates,
        joint_writes=plan.joint_writes,
        seed=plan.scenario.seed,
        repair_share=plan.items.repair_share,
        broadcast=satellite,
    )
    return BuiltNode(origin, shifted)


def _station(plan: Plan, site: NodePlan, cell: CellPlan, store: Store, incarnation: int) -> BuiltNode:
    assert cell.pacing and cell.section.station
    schedule, popularity = cell.section.station.schedule, _by_name(plan, plan.announced_popularity(cell, 0))
    station: Station | Carousel
    if plan.satellite:
        settings = StationSettings(
            public_key(plan.secret_key),
            cell.pacing,
            cell.station_cache,
            cell.make_station_policy,
            popularity,
            _partial_bytes(plan),
            schedule,
            cell.announces_popularity,
            plan.sky.predicted_contacts(cell.name, plan.stop_s + drain_s(plan)) if plan.sky else None,
        )
        station = Station(site.name, settings, store)
    else:
        station = Carousel(
            site.name,
            RADIO_INTERFACE,
            cell.pacing,
            plan.items.contents(store),
            plan.secret_key,
            incarnation * _EDITIONS_PER_INCARNATION,
            popularity,
            schedule == "mad",
            cell.announces_popularity,
        )
        for at_s in plan.learning_times_s:
            station.design_ahead(_by_name(plan, plan.announced_popularity(cell, at_s)))
    return BuiltNode(
        station, lambda now: station.set_popularity(now, _by_name(plan, plan.announced_popularity(cell, now)))
    )


def _client(
    plan: Plan, site: NodePlan, cell: CellPlan, stores: Callable[[str], Store], incarnation: int
) -> BuiltNode:
    told = cell.client_policy.uses_popularity and cell.popularity_source == "known"
    client = None
    if plan.satellite or cell.pacing:
        deadlines, mesh = cell.demand.deadlines_s, cell.mesh
        cache = CacheSettings(
            Capacity(items=0) if cell.section.clients.policy_name == "none" else cell.cache,
            cell.make_client_policy,
            cell.popularity_source,
            _by_name(plan, plan.known_popularity(cell, 0)) if told else {},
            [(deadline_s, 1 / len(deadlines)) for deadline_s in deadlines],
        )
        timeout_s = max(mesh.timeout, plan.lead_s)  # the host's own delays grow with the speed
        call_hops = cell.client_policy.call_hops if mesh.call_hops is None else mesh.call_hops
        peers = MeshSettings(cell.mesh_bps, mesh.hello, mesh.hop_limit, timeout_s, call_hops)
        if cell.radio:
            peers = peers.for_real_radio()
        settings = ClientSettings(
            public_key(plan.secret_key),
            RADIO_INTERFACE if cell.pacing else SATELLITE_INTERFACE,
            cache,
            _partial_bytes(plan),
            peers if cell.client_policy.cooperates else None,
            f"{plan.scenario.seed}/{incarnation}",
            _TUNING_GUARD_S * plan.speed if cell.section.clients.tune_in else None,
            outage_after_s=_outage_after_s(plan, cell),
        )
        client = Client(site.name, settings, stores("cache"))

    def shifted(now: float) -> None:
        if client and told:
            client.set_popularity(now, _by_name(plan, plan.known_popularity(cell, now)))

    if client and not cell.section.uplink:
        return BuiltNode(client, shifted)
    uplink = plan.uplink(cell, site.index, incarnation)
    return BuiltNode(UplinkClient(site.name, uplink, stores("uplink"), client), shifted)
