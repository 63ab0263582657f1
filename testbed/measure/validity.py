"""The testbed's check on itself: could the host, rather than the scenario, have moved the result?"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from skyhop.testbed.measure.hosts import host_problem, silences
from skyhop.testbed.measure.journal import SOURCES
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.measure.table import UNSERVED, RequestTable, count_wrong_bytes
from skyhop.testbed.measure.unrelayable import unrelayable_items
from skyhop.testbed.medium.topology import NodePlan

_LATENESS_SHARE = 0.02  # of the mean latency
_LATENESS_FLOOR_S = 0.001  # real time; no host does better, so a latency near it includes the host's own
_BROKER_FLOOR_S = 0.01  # likewise, for the two passes through the broker that an uplink answer takes
_LOST_AIRTIME_SHARE = 0.01
_DROP_SHARE = 0.002
_SLOW_DOWN = "free the CPU, use fewer nodes or lower rates, or slow the run with --speed auto"


class HostCheck(NamedTuple):
    """`load` is the share of its limit that was used up, so over 1 the run is not valid."""

    load: float
    cause: str
    remedy: str = _SLOW_DOWN


class _MeasuredCell(NamedTuple):
    clients: list[NodePlan]
    mean_s: float  # 0 if nothing was served
    uplink_share: float


def find_problems(table: RequestTable, measurements: Measurements) -> list[str]:
    """Each is a reason not to trust the run, with its remedy."""
    cells = _measured_cells(table, measurements)
    problems = [
        *measurements.problems,
        *silences(measurements.hosts),
        *_distant_hosts(cells, measurements),
        *(f"{cause}; {remedy}" for load, cause, remedy in _host_checks(cells, measurements) if load > 1),
        *_late_start(_deciding_sites(cells, measurements), measurements),
        *unrelayable_items(measurements),
    ]
    if wrong := count_wrong_bytes(table, measurements):
        problems.append(
            f"{wrong} answers differ from the source's bytes; do not change its files during a run"
        )
    back_at = np.array([measurements.stopped.get(name, -np.inf) for name in measurements.plan.sites])
    stranded = int(((table.source == UNSERVED) & (table.issued_s > back_at[table.site])).sum())
    if stranded and not measurements.problems:
        remedy = "let the testbed run to its end" if measurements.closed_early else "raise 'drain'"
        problems.append(
            f"{stranded} requests were still waiting when the run ended, and the latency leaves them out; "
            f"{remedy}, or see that their items can reach them"
        )
    if not cells and not measurements.problems:
        problems += _nothing_measured(measurements)
    return problems


def host_load(table: RequestTable, measurements: Measurements) -> HostCheck:
    """Of the checks that a lower speed would ease, the one that is nearest its limit, or furthest over."""
    return max(_host_checks(_measured_cells(table, measurements), measurements))


def _measured_cells(table: RequestTable, measurements: Measurements) -> dict[str, _MeasuredCell]:
    """Those in which a request was issued in the measured time."""
    cells, all_clients = {}, measurements.plan.clients
    for cell in measurements.plan.cells:
        clients = [site for site in all_clients if site.cell == cell]
        issued = (clients[0].number <= table.site) & (table.site <= clients[-1].number)
        if (rows := issued & table.served).any():
            by_uplink = float((table.source[rows] == SOURCES.index("uplink")).mean())
            cells[cell] = _MeasuredCell(clients, float(table.latency_s[rows].mean()), by_uplink)
        elif issued.any():
            cells[cell] = _MeasuredCell(clients, 0.0, 0.0)
    return cells


def _deciding_sites(cells: Mapping[str, _MeasuredCell], measurements: Measurements) -> list[NodePlan]:
    """The nodes that a measured cell hears. Where users do their own measuring, every node counts."""
    plan = measurements.plan
    if not cells or plan.programs:
        return list(plan.sites.values())
    shared = {radio.channel for name in cells if (radio := plan.cells[name].section.radio)} - {None}
    return [
        site
        for site in plan.sites.values()
        if site.cell is None
        or site.cell in cells
        or ((radio := plan.cells[site.cell].section.radio) and radio.channel in shared)
    ]


def _nothing_measured(measurements: Measurements) -> Iterator[str]:
    plan, warmup_s = measurements.plan, measurements.plan.scenario.warmup
    asking = [cell.demand for cell in plan.cells.values() if cell.demand.rate]
    ends_s = [float(demand.recorded[0][-1]) for demand in asking if demand.recorded]
    if asking and measurements.closed_early:
        yield "no request was measured before the testbed was closed; let it run on past its warm-up"
    elif ends_s and max(ends_s) < warmup_s:
        yield f"no request was measured, as the replayed log ends at {max(ends_s):.4g} s; shorten 'warmup'"
    elif asking:
        yield "no request was made in the measured time; raise 'duration' or the requests' 'rate'"


def _mean(totals: Mapping[str, float], sum_key: str = "late_s", count_key: str = "late_events") -> float:
    return totals.get(sum_key, 0) / max(1, totals.get(count_key, 0))


def _tolerated_s(cell: _MeasuredCell, speed: float, floor_s: float = _LATENESS_FLOOR_S) -> float:
    return max(floor_s, _LATENESS_SHARE * cell.mean_s / speed)


def _distant_hosts(cells: Mapping[str, _MeasuredCell], measurements: Measurements) -> Iterator[str]:
    plan = measurements.plan
    for cell in cells.values():
        tolerated_s = _tolerated_s(cell, plan.speed)
        if problem := host_problem(measurements.hosts, plan, cell.clients[0], cell.uplink_share, tolerated_s):
            yield problem
            return


def _host_checks(cells: Mapping[str, _MeasuredCell], measurements: Measurements) -> list[HostCheck]:
    sites = _deciding_sites(cells, measurements)
    latest = sorted(_lateness(cells, measurements), key=lambda check: -check.load)[:1]
    return [*latest, *_lost_airtime(sites, measurements), _drops(sites, measurements)]


def _lateness(cells: Mapping[str, _MeasuredCell], measurements: Measurements) -> Iterator[HostCheck]:
    """Judged for each cell, against its own latency."""
    speed = measurements.plan.speed
    broker_s = 2 * _mean(measurements.totals(["satellite"]), "echo_s", "echoes")
    for name, cell in cells.items():
        late_s = _mean(measurements.totals(site.name for site in cell.clients)) + max(
            _mean(measurements.arbiter_of.get(port.channel.name, measurements.arbiter))
            for port in cell.clients[0].ports.values()
        )
        against = f" against a mean latency of {cell.mean_s * 1e3:.4g} ms" if cell.mean_s else ""
        for what, added_s, floor_s in (
            ("the host", late_s, _LATENESS_FLOOR_S),
            ("the uplink's broker or origin", broker_s * cell.uplink_share, _BROKER_FLOOR_S),
        ):
            late_ms = float(f"{added_s * speed * 1e3:.3g}")
            cause = f"{what} ran late, by {late_ms:g} ms{against} in {name}"
            yield HostCheck(added_s / _tolerated_s(cell, speed, floor_s), cause)


def _late_start(sites: list[NodePlan], measurements: Measurements) -> Iterator[str]:
    plan, measured_s = measurements.plan, measurements.stop_s - measurements.plan.scenario.warmup
    late_s, name = max((measurements.totals([site.name])["late_start_s"], site.name) for site in sites)
    if late_s > max(plan.lead_s, _LOST_AIRTIME_SHARE * measured_s):
        yield f"{name} started {late_s:.3g} s into the measured time; raise 'warmup'"


def _lost_airtime(sites: list[NodePlan], measurements: Measurements) -> Iterator[HostCheck]:
    plan, measured_s = measurements.plan, measurements.stop_s - measurements.plan.scenario.warmup
    for channel in plan.channels:
        if channel.rules and channel.broadcaster and channel.broadcaster.site in sites and measured_s > 0:
            name, own_s = channel.broadcaster.site.name, measured_s / channel.rules.timetable.stretch
            share = measurements.totals([name])["lost_airtime_us"] / 1e6 / own_s
            cause = (
                f"{name} could not keep up with its rate, and left {min(1, share):.1%} of its airtime empty"
            )
            yield HostCheck(share / _LOST_AIRTIME_SHARE, cause)


def _drops(sites: list[NodePlan], measurements: Measurements) -> HostCheck:
    """What a client drops is one delivery. What anyone else drops, all its listeners miss."""
    deliveries = measurements.arbiter.get("late_events", 0)
    frames = sum(
        sent.get("broadcast_frames", 0) + sent.get("peer_frames", 0)
        for sent in measurements.channels.values()
    )
    at_clients = measurements.totals(site.name for site in sites if site.role == "client")["unplanned_drops"]
    elsewhere = measurements.totals(site.name for site in sites if site.role != "client")["unplanned_drops"]
    elsewhere += int(measurements.arbiter.get("unplanned_drops", 0))
    share = max(at_clients / max(1, deliveries), elsewhere / max(1, frames or deliveries))
    cause = f"the host dropped {at_clients + elsewhere:.0f} frames at full socket buffers"
    return HostCheck(share / _DROP_SHARE, cause, f"raise net.core.rmem_max, or {_SLOW_DOWN}")
