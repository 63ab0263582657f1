"""The testbed's check on itself: could the host, rather than the scenario, have moved the result?"""

from collections.abc import Iterator, Mapping

import numpy as np

from skyhop.testbed.measure.hosts import host_problem, silences
from skyhop.testbed.measure.journal import SOURCES
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.measure.table import UNSERVED, RequestTable, count_wrong_bytes
from skyhop.testbed.measure.unrelayable import unrelayable_items

_LATENESS_SHARE = 0.02  # of the mean latency
_LATENESS_FLOOR_S = 0.001  # real time; no host does better, so a latency near it includes the host's own
_BROKER_FLOOR_S = 0.01  # likewise, for the two passes through the broker that an uplink answer takes
_LOST_AIRTIME_SHARE = 0.01
_DROP_SHARE = 0.002
_SLOW_DOWN = "free the CPU, use fewer nodes or lower rates, or slow the run with --speed 0.5"


def find_problems(table: RequestTable, measurements: Measurements) -> list[str]:
    """Each is a reason not to trust the run, with its remedy."""
    problems = [
        *measurements.problems,
        *silences(measurements.hosts),
        *_lateness(table, measurements),
        *_gaps(measurements),
        *_drops(measurements),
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
    return problems


def _mean(totals: Mapping[str, float], sum_key: str = "late_s", count_key: str = "late_events") -> float:
    return totals.get(sum_key, 0) / max(1, totals.get(count_key, 0))


def _lateness(table: RequestTable, measurements: Measurements) -> Iterator[str]:
    """Judged for each cell, against its own latency. The first that it could move is named."""
    plan = measurements.plan
    broker_s = 2 * _mean(measurements.totals(["satellite"]), "echo_s", "echoes")
    for cell in plan.cells:
        clients = [site for site in plan.clients if site.cell == cell]
        rows = table.served & (clients[0].number <= table.site) & (table.site <= clients[-1].number)
        mean_s = float(table.latency_s[rows].mean()) if rows.any() else 0.0
        by_uplink = float((table.source[rows] == SOURCES.index("uplink")).mean()) if rows.any() else 0.0
        late_s = _mean(measurements.totals(site.name for site in clients)) + max(
            _mean(measurements.arbiter_of.get(port.channel.name, measurements.arbiter))
            for port in clients[0].ports.values()
        )
        tolerated_s = max(_LATENESS_FLOOR_S, _LATENESS_SHARE * mean_s / plan.speed)
        if problem := host_problem(measurements.hosts, plan, clients[0], by_uplink, tolerated_s):
            yield problem
            return
        for what, added_s, floor_s in (
            ("the host", late_s, _LATENESS_FLOOR_S),
            ("the uplink's broker or origin", broker_s * by_uplink, _BROKER_FLOOR_S),
        ):
            if added_s > max(floor_s, _LATENESS_SHARE * mean_s / plan.speed):
                against = f" against a mean latency of {mean_s * 1e3:.4g} ms" if rows.any() else ""
                late_ms = float(f"{added_s * plan.speed * 1e3:.3g}")
                yield f"{what} ran late, by {late_ms:g} ms{against} in {cell}; {_SLOW_DOWN}"
                return


def _gaps(measurements: Measurements) -> Iterator[str]:
    """Measured time in which a node was not yet running, or a broadcaster fell behind."""
    plan, measured_s = measurements.plan, measurements.stop_s - measurements.plan.scenario.warmup
    late_s, name = max((measurements.totals([name])["late_start_s"], name) for name in plan.sites)
    if late_s > max(plan.lead_s, _LOST_AIRTIME_SHARE * measured_s):
        yield f"{name} started {late_s:.3g} s into the measured time; raise 'warmup'"
    for channel in plan.channels:
        if channel.rules and channel.broadcaster:
            name, own_s = channel.broadcaster.site.name, measured_s / channel.rules.timetable.stretch
            lost_s = measurements.totals([name])["lost_airtime_us"] / 1e6
            if lost_s > _LOST_AIRTIME_SHARE * own_s > 0:
                yield (
                    f"{name} could not keep up with its rate, and left {min(1, lost_s / own_s):.1%} of its "
                    f"airtime empty; {_SLOW_DOWN}"
                )


def _drops(measurements: Measurements) -> Iterator[str]:
    """What a client drops is one delivery. What anyone else drops, all its listeners miss."""
    plan, deliveries = measurements.plan, measurements.arbiter.get("late_events", 0)
    frames = sum(
        sent.get("broadcast_frames", 0) + sent.get("peer_frames", 0)
        for sent in measurements.channels.values()
    )
    at_clients = measurements.totals(site.name for site in plan.clients)["unplanned_drops"]
    dropped = measurements.totals(plan.sites)["unplanned_drops"] + measurements.arbiter.get(
        "unplanned_drops", 0
    )
    if at_clients > _DROP_SHARE * deliveries or dropped - at_clients > _DROP_SHARE * (frames or deliveries):
        yield (
            f"the host dropped {dropped:.0f} frames at full socket buffers; "
            f"raise net.core.rmem_max, or {_SLOW_DOWN}"
        )
