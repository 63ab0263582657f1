"""What a run will need of its host, worked out before it starts. `benchmarks/memory.py` checks the costs."""

import logging
from typing import NamedTuple

from skyhop.errors import InputError
from skyhop.protocol.cache import Capacity
from skyhop.testbed.scenario.plan.cell import CellPlan
from skyhop.testbed.scenario.plan.memory import free_bytes, host_free_bytes
from skyhop.testbed.scenario.plan.plan import Plan

_NODE_BYTES = {"sim": 35e3, "netns": 8e6, "docker": 40e6, "swarm": 40e6}
_FORKED_NODE_BYTES, _CELL_CONTAINER_BYTES = 14e6, 120e6  # from `benchmarks/swarm.py`
_SOURCE_ITEM_BYTES = 1100  # beside the item's own, in the node that holds the whole catalogue
_SIM_LISTED_ITEM_BYTES, _LIVE_LISTED_ITEM_BYTES = 125, 500  # in each other node; in sim they share entries
_REQUEST_BYTES = 300  # while the results are written


class Needs(NamedTuple):
    """Bytes of memory, beside the launcher's own."""

    nodes: float
    catalogue: float
    listings: float
    caches: float
    requests: float


_REMEDIES = (  # in the order of those fields
    "most of it for the nodes; use fewer clients",
    "most of it for the catalogue; use fewer or smaller items, or 'stores: disk' on a live back end",
    "most of it for each node's list of the catalogue; use fewer items or clients",
    "most of it for the caches; make them smaller, or use 'stores: disk' on a live back end",
    "most of it for the requests; shorten the run, or lower their rate",
)


def memory_needs(plan: Plan, backend: str) -> Needs:
    scenario, items = plan.scenario, len(plan.items.names)
    in_memory = backend == "sim" or not plan.live_stores_on_disk
    sources = (
        1 if plan.satellite else plan.has_origin + sum(bool(cell.pacing) for cell in plan.cells.values())
    )
    content_bytes = float(plan.items.sizes.sum()) * (1 + plan.items.repair_share) * in_memory
    listed_bytes = _SIM_LISTED_ITEM_BYTES if backend == "sim" else _LIVE_LISTED_ITEM_BYTES
    nodes_bytes = len(plan.sites) * _NODE_BYTES[backend]
    if backend == "swarm" and scenario.containers == "cell":
        nodes_bytes = len(plan.sites) * _FORKED_NODE_BYTES + len(plan.cells) * _CELL_CONTAINER_BYTES
    return Needs(
        nodes=nodes_bytes,
        catalogue=sources * (content_bytes + items * _SOURCE_ITEM_BYTES),
        listings=len(plan.sites) * items * listed_bytes,
        caches=sum(_cached_bytes(plan, cell) for cell in plan.cells.values()) * in_memory,
        requests=sum(_requests(plan, cell) for cell in plan.cells.values()) * _REQUEST_BYTES,
    )


def check_needs(plan: Plan, backend: str) -> None:
    """Refuse a run that cannot fit. A swarm's memory is not this host's."""
    needs = memory_needs(plan, backend)
    if backend == "sim":
        _refuse_over(needs, free_bytes())
    elif backend != "swarm":
        _refuse_over(needs, host_free_bytes())
        _refuse_over(Needs(0, 0, 0, 0, needs.requests), free_bytes())
    if backend == "netns" and plan.satellite:  # its process inherits this one's limits
        _refuse_over(Needs(0, needs.catalogue, 0, 0, 0), free_bytes())


def tell_needs(plan: Plan, backend: str) -> None:
    time = (
        ""
        if backend == "sim" or plan.auto_speed
        else f" and {plan.stop_s / plan.speed:,.0f} s, and then its drain"
    )
    logging.getLogger(__name__).info(
        "%s nodes and %s items: the run needs about %s of memory%s.",
        f"{len(plan.sites):,}",
        f"{len(plan.items.names):,}",
        _size_text(sum(memory_needs(plan, backend))),
        time,
    )


def _refuse_over(needs: Needs, free: float) -> None:
    if sum(needs) > free:
        raise InputError(
            f"the run needs about {_size_text(sum(needs))} of memory where {_size_text(free)} is free, "
            f"{_REMEDIES[needs.index(max(needs))]}"
        )


def _size_text(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{max(1, size_bytes / 1e6):.0f} MB"


def _requests(plan: Plan, cell: CellPlan) -> float:
    recorded = cell.demand.recorded
    return float(recorded[0].searchsorted(plan.stop_s)) if recorded else cell.demand.rate * plan.stop_s


def _cached_bytes(plan: Plan, cell: CellPlan) -> float:
    """A cache holds no more than the air can bring, and without prefetching only what was asked for."""
    sizes, clients = plan.items.sizes, cell.section.clients
    item_bytes = float(sizes.mean())

    def filled(room: Capacity, rate_bps: float) -> float:
        return min(room.size_bytes, min(room.items, len(sizes)) * item_bytes, rate_bps / 8 * plan.stop_s)

    heard = cell.pacing or plan.satellite
    held = (
        clients.count * filled(cell.cache, heard.rate_bps) if heard and clients.policy_name != "none" else 0
    )
    if not cell.client_policy.uses_popularity:
        held = min(held, _requests(plan, cell) * item_bytes)
    return held + (
        filled(cell.station_cache, plan.satellite.rate_bps) if cell.pacing and plan.satellite else 0
    )
