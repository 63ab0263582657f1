"""summary.json: the figures of a run, for all of it, by cell and by channel."""

import dataclasses
import math
from collections import Counter
from typing import Any

import numpy as np

from skyhop.runtime.clock import lateness_quantile_s
from skyhop.testbed.measure import uplink
from skyhop.testbed.measure.energy import cell_energy
from skyhop.testbed.measure.journal import SOURCES
from skyhop.testbed.measure.measurements import Measurements, SpeedAttempt
from skyhop.testbed.measure.radio import add_radio
from skyhop.testbed.measure.sky import sky_figures
from skyhop.testbed.measure.statistics import batch_means_interval
from skyhop.testbed.measure.table import RequestTable
from skyhop.testbed.measure.validity import find_problems, host_load
from skyhop.testbed.medium.topology import ChannelPlan
from skyhop.testbed.models.model import expect
from skyhop.testbed.scenario.plan.cell import CellPlan

FORMAT = 1


def summarise(table: RequestTable, measurements: Measurements) -> dict[str, Any]:
    plan, scenario = measurements.plan, measurements.plan.scenario
    measured_s = max(0.0, measurements.stop_s - scenario.warmup)
    problems, load = find_problems(table, measurements), host_load(table, measurements).load
    host = measurements.totals(plan.sites) + Counter(measurements.arbiter)
    events = [(event.at, event.describe()) for event in plan.events if event.at <= measurements.stop_s]
    summary = {
        "format": FORMAT,
        "name": scenario.name,
        "backend": measurements.backend,
        "seed": scenario.seed,
        "speed": plan.speed,
        "valid": not problems,
        "problems": problems,
        "measured_s": [scenario.warmup, scenario.warmup + measured_s],
        **_figures(table),
        "timing": {
            "startup_s": measurements.startup_s,
            "wall_s": measurements.wall_s,
            "lateness_p50_s": lateness_quantile_s(host, 0.5),
            "lateness_p99_s": lateness_quantile_s(host, 0.99),
            "unplanned_drops": int(host["unplanned_drops"]),
            "host_load": load,
        },
        "counters": _counters(host),
        "events": [{"at_s": at_s, "what": what} for at_s, what in sorted(events + measurements.events)],
        "cells": {name: _cell(cell, table, measurements, measured_s) for name, cell in plan.cells.items()},
        "channels": {channel.name: _channel(channel, measurements, measured_s) for channel in plan.channels},
        "model": expect(plan),
    }
    add_radio(summary, measurements)
    if plan.sky:
        summary["sky"] = sky_figures(plan.sky, scenario.warmup, scenario.warmup + measured_s)
    if measurements.speed_attempts is not None:
        attempts = [*measurements.speed_attempts, SpeedAttempt("run", plan.speed, load, ".")]
        summary["speed_attempts"] = [attempt._asdict() for attempt in attempts]
    if measurements.programs:
        summary["programs"] = list(map(dataclasses.asdict, measurements.programs))
    if measurements.hosts:
        summary["hosts"] = {name: host.figures() for name, host in measurements.hosts.items()}
    if plan.has_origin and measured_s:
        _add_uplink(summary, table, measurements)
    return summary


def _figures(table: RequestTable) -> dict[str, Any]:
    served = table.where(table.served)
    latencies, issued, count = served.latency_s, len(table.source), len(served.source)
    spread = np.percentile(latencies, [50, 95, 99, 100]).tolist() if count else [None] * 4
    shares = np.bincount(served.source, minlength=len(SOURCES)) / max(1, count)
    from_caches = served.hops[served.source <= SOURCES.index("peer")]
    figures: dict[str, Any] = {
        "requests": {"issued": issued, "served": count, "unserved": issued - count},
        "latency_s": {
            "mean": float(latencies.mean()) if count else None,
            "ci95": batch_means_interval(latencies),
            **dict(zip(("p50", "p95", "p99", "max"), spread, strict=True)),
        },
        "served_from": dict(zip(SOURCES, shares.tolist(), strict=True)),
        "hits_by_hop": (np.bincount(from_caches, minlength=1) / max(1, count)).tolist(),
    }
    if (timed := table.deadline_s < math.inf).any():
        missed = int((timed & ~(table.latency_s <= table.deadline_s)).sum())
        figures["deadlines"] = {"missed": missed, "share": missed / int(timed.sum())}
    return figures


def _counters(totals: Counter[str]) -> dict[str, float]:
    return {
        key: count
        for key, count in sorted(totals.items())
        if not key.startswith(("late", "unplanned", "echo"))
    }


def _cell(
    cell: CellPlan, table: RequestTable, measurements: Measurements, measured_s: float
) -> dict[str, Any]:
    sites = [site for site in measurements.plan.sites.values() if site.cell == cell.name]
    figures = _figures(table.where((sites[0].number <= table.site) & (table.site <= sites[-1].number)))
    figures["clients"] = cell.section.clients.count
    figures["counters"] = _counters(measurements.totals(site.name for site in sites))
    figures["energy"] = cell_energy(cell, measurements, measured_s)
    if cell.make_disc:
        disc = cell.make_disc()
        places = disc.positions(measurements.plan.scenario.warmup).tolist()
        figures["map"] = {
            "area_m": cell.mesh.area and list(cell.mesh.area),
            "positions_m": [
                None if math.isnan(at.real) else [round(at.real, 2), round(at.imag, 2)] for at in places
            ],
            "ranges_m": [None if range_m == math.inf else range_m for range_m in disc.ranges_m],
        }
    return figures


def _channel(channel: ChannelPlan, measurements: Measurements, measured_s: float) -> dict[str, Any]:
    totals = measurements.channels.get(channel.name, {})
    figures: dict[str, Any] = {
        "drops": {key[6:]: int(count) for key, count in totals.items() if key.startswith("drops/")},
        "mechanisms": dict(measurements.mechanisms.get(channel.name, {})),
    }
    if channel.rules:
        times, station = channel.rules.timetable, channel.broadcaster
        sent = measurements.totals([station.site.name] if station else [])
        figures["airtime"] = {
            "broadcast": totals.get("broadcast_s", 0) / (measured_s or 1),
            "peers": totals.get("peer_s", 0) / (measured_s or 1),
            "announcements": sent["announcement_bytes"]
            / ((sent["announcement_bytes"] + sent["data_bytes"]) or 1),
        }
        figures["frames"] = {key: int(totals.get(f"{key}_frames", 0)) for key in ("broadcast", "peer")}
        if times.segmented:
            figures |= {"segment_s": times.segment_s, "silence_s": times.silence_s}
    return figures


def _add_uplink(summary: dict[str, Any], table: RequestTable, measurements: Measurements) -> None:
    plan, answers = measurements.plan, table.answers(measurements)
    stale = uplink.staleness(measurements.notes, answers)
    if answers:
        summary["staleness"] = {
            "share": float((stale.versions > 0).mean()),
            "mean_versions": float(stale.versions.mean()),
            "mean_s": float(stale.seconds.mean()),
            "max_s": float(stale.seconds.max()),
        }
    settings = {name: plan.uplink(cell) for name, cell in plan.cells.items() if cell.section.uplink}
    if clients := {site.name: settings[site.cell] for site in plan.clients if site.cell in settings}:
        summary["cost"], cells = uplink.cost(measurements.notes, answers, clients, *summary["measured_s"])
        for name, cost in cells.items():
            summary["cells"][name]["cost"] = cost
