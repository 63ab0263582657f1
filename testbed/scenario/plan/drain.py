"""The drain: how long a run waits for answers after its last request, and for whose."""

import numpy as np
from numpy.typing import NDArray

from skyhop.protocol.node import RADIO_INTERFACE, UPLINK_INTERFACE
from skyhop.testbed.medium.topology import NodePlan, Port
from skyhop.testbed.scenario.plan.gap import longest_gap_s
from skyhop.testbed.scenario.plan.plan import Plan

SHORTEST_DRAIN_S = 10.0
_CYCLES = 10
_ALWAYS_ALLOWED_S, _LONGEST_S = 60.0, 3600.0


def drain_s(plan: Plan) -> float:
    """By default, ten times as long as the rarest item takes to come round.

    Beyond a minute, only items that were requested count. It is at most an hour, or ten flat cycles if
    those are longer. With an orbit, only the time in which a site hears a satellite counts.
    """
    if plan.scenario.drain is not None:
        return plan.scenario.drain
    listening_s = _CYCLES * _cycle_s(plan, np.ones(len(plan.items.names), bool))
    if listening_s > _ALWAYS_ALLOWED_S:
        longest_s = max(_LONGEST_S, _CYCLES * _cycle_s(plan, None))
        listening_s = min(longest_s, max(_ALWAYS_ALLOWED_S, _CYCLES * _cycle_s(plan, _requested(plan))))
    listening_s = max(SHORTEST_DRAIN_S, listening_s)
    return plan.sky.time_to_hear_s(plan.stop_s, listening_s) if plan.sky else listening_s


def cut_off_clients(plan: Plan) -> set[str]:
    """Those that the scenario leaves with no source to hear. By default they get a short drain."""
    if plan.scenario.drain is not None:
        return set()
    links = {port: port.link for port in plan.ports}
    for change in plan.link_events:
        links |= {port: change.applied_to(port, links[port]) for port in change.ports}
    on_air = {each.site.name: each.on_air for _, each in plan.placements if each.on_air is not None}
    running = {event.subject: not event.kill for event in plan.events if event.kill or event.restart}

    def sends(site: NodePlan) -> bool:
        return on_air.get(site.name, True) and running.get(site.name, True)

    def has_source(port: Port) -> bool:
        cell = plan.cells[str(port.site.cell)]
        if port.interface == UPLINK_INTERFACE:
            return sends(plan.sites["satellite"])
        if port.interface == RADIO_INTERFACE and (cell.client_policy.cooperates or cell.section.clients.roam):
            return True
        return port.channel.broadcaster is not None and sends(port.channel.broadcaster.site)

    return {
        site.name
        for site in plan.clients
        if not sends(site)
        or not any(links[port].loss < 1 and has_source(port) for port in site.ports.values())
    }


def _requested(plan: Plan) -> NDArray[np.bool_]:
    requested = np.zeros(len(plan.items.names), bool)
    for site in plan.clients:
        for times_s, items, _ in plan.cells[str(site.cell)].demand.batches(site.index, plan.stop_s):
            requested[items[times_s >= plan.scenario.warmup]] = True
    return requested


def _cycle_s(plan: Plan, counted: NDArray[np.bool_] | None) -> float:
    """The longest wait for one of those items, through both stages. With None, as if all were flat."""
    gaps_s = [0.0]
    for cell in plan.cells.values():
        if cell.pacing and cell.section.station:
            mad = cell.section.station.schedule == "mad"
            for popularity in cell.demand.planned_for():
                gaps_s.append(longest_gap_s(plan.items, cell.pacing, popularity if mad else None, counted))
    if not plan.satellite:
        return max(gaps_s)
    mixed = plan.satellite_popularity(max(plan.learning_times_s, default=0))
    return max(gaps_s) + longest_gap_s(plan.items, plan.satellite, mixed, counted)
