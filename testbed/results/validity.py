"""The testbed's check on itself: could the host, rather than the scenario, have moved the result?"""

import numpy as np

from skyhop.testbed.results.ledger import Ledger
from skyhop.testbed.results.table import UNSERVED, RequestTable, count_wrong_bytes

_LATENESS_SHARE = 0.02  # of the mean latency
_LATENESS_FLOOR_S = 0.001  # real time; no host does better, so a latency near it includes the host's own
_LOST_AIRTIME_SHARE = 0.01
_DROP_SHARE = 0.002
_SLOW_DOWN = "free the CPU, use fewer nodes or lower rates, or slow the run with --speed 0.5"


def find_problems(table: RequestTable, ledger: Ledger) -> list[str]:
    """Each is a reason not to trust the run, with its remedy."""
    problems = [*ledger.problems, *_host_problems(table, ledger)]
    if wrong := count_wrong_bytes(table, ledger):
        problems.append(
            f"{wrong} answers differ from the source's bytes; do not change its files during a run"
        )
    stopped = [ledger.plan.sites[name].number for name in ledger.stopped if name in ledger.plan.sites]
    stranded = int(((table.source == UNSERVED) & ~np.isin(table.site, stopped)).sum())
    if stranded and not ledger.problems:
        remedy = "let the testbed run to its end" if ledger.closed_early else "raise 'drain'"
        problems.append(
            f"{stranded} requests were still waiting when the run ended, and the latency leaves them out; "
            f"{remedy}, or see that their items can reach them"
        )
    return problems


def _host_problems(table: RequestTable, ledger: Ledger) -> list[str]:
    plan, problems = ledger.plan, []
    nodes, arbiter = ledger.totals(plan.sites), ledger.arbiter
    clients = ledger.totals(site.name for site in plan.clients)
    late_s = sum(part.get("late_s", 0) / max(1, part.get("late_events", 0)) for part in (clients, arbiter))
    mean_s = float(np.nanmean(table.latency_s)) if table.served.any() else 0.0
    if late_s > max(_LATENESS_FLOOR_S, _LATENESS_SHARE * mean_s / plan.speed):
        problems.append(
            f"the host ran late, by {late_s * plan.speed * 1e3:.3g} ms a frame against a mean latency of "
            f"{mean_s * 1e3:.4g} ms; {_SLOW_DOWN}"
        )
    for channel in plan.channels:
        if channel.rules and channel.broadcaster:
            name, times = channel.broadcaster.site.name, channel.rules.timetable
            own_s = (ledger.stop_s - plan.scenario.warmup) * (
                times.segment_s / times.period_s if times.segmented else 1
            )
            lost_s = ledger.totals([name])["lost_airtime_us"] / 1e6
            if lost_s > _LOST_AIRTIME_SHARE * own_s > 0:
                problems.append(
                    f"{name} could not keep up with its rate, and left {min(1, lost_s / own_s):.1%} of its "
                    f"airtime empty; {_SLOW_DOWN}"
                )
    dropped = nodes["unplanned_drops"] + arbiter.get("unplanned_drops", 0)
    if dropped > _DROP_SHARE * arbiter.get("late_events", 0):
        problems.append(
            f"the host dropped {dropped:.0f} frames at full socket buffers; "
            f"raise net.core.rmem_max, or {_SLOW_DOWN}"
        )
    return problems
