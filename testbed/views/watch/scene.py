"""What the live page shows, kept up to date from the nodes' reports. Nodes are given by their number."""

import math
from array import array
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from typing import Any

from skyhop.mesh import hrw
from skyhop.testbed.measure.journal import NOT_FOUND, SOURCES
from skyhop.testbed.measure.radio import station_contours
from skyhop.testbed.medium.topology import NodePlan, air_groups
from skyhop.testbed.scenario.plan.plan import Plan
from skyhop.testbed.scenario.plan.positions import Positions

_BINS = 90  # of the running latency; each is a real second
_MOST_HOPS = 300  # kept for the next frame; more could not be told apart


class Tally:
    """One cell's answers: in all, and in each of the latest bins."""

    def __init__(self) -> None:
        self.sum_s = 0.0
        self.by_source = [0] * len(SOURCES)
        self.bins: dict[int, tuple[float, int]] = {}

    def add(self, bin_number: int, latency_s: float, source: int) -> None:
        self.sum_s += latency_s
        self.by_source[source] += 1
        if bin_number not in self.bins:
            self.bins = {number: each for number, each in self.bins.items() if number > bin_number - _BINS}
        sum_s, count = self.bins.get(bin_number, (0.0, 0))
        self.bins[bin_number] = sum_s + latency_s, count + 1


class Scene:
    def __init__(self, plan: Plan, positions: Positions | None = None) -> None:
        self._positions = positions or Positions(plan)
        self.hop_count = 0
        self._plan, self._bin_s = plan, plan.speed
        self._discs = {name: cell.make_disc() for name, cell in plan.cells.items() if cell.make_disc}
        self._clients = {name: [site for site in plan.clients if site.cell == name] for name in plan.cells}
        self._stations = {  # the placed ones that share each cell's air
            channel.listeners[0].site.cell: [
                each.broadcaster.site for each in group if each.broadcaster and each.broadcaster.site.placed
            ]
            for group in air_groups(plan.channels)
            for channel in group
            if channel.radio and channel.make_disc
        }
        self._tallies = {name: Tally() for name in plan.cells}
        self._by_address = {hrw.key(site.name): site.number for site in plan.clients}
        self._hops: deque[tuple[float, int, int]] = deque(maxlen=_MOST_HOPS)
        self._last_source: list[int | None] = [None] * len(plan.sites)
        self._waiting = [0] * len(plan.sites)
        self._planned = {
            site.number: (array("d"), plan.cells[site.cell].demand.batches(site.index, plan.stop_s))
            for site in plan.clients
            if site.cell is not None
        }

    def hear(self, name: str, report: dict[str, Any]) -> None:
        site = self._plan.sites.get(name)
        if site and site.role == "client" and "time" in report:
            self._waiting[site.number] = report["waiting"]
            self.add_answers(site, report["answers"])
            for time, kind, values in report["notes"]:
                if kind == "query" and values[0] in self._by_address:
                    self._hops.append((round(time, 4), site.number, self._by_address[values[0]]))
                    self.hop_count += 1

    def add_answers(self, site: NodePlan, answers: Iterable[Sequence[float]]) -> None:
        """An answer names its request by number, and the plan says when that was made."""
        assert site.cell is not None
        tally, (times_s, batches) = self._tallies[site.cell], self._planned[site.number]
        for request, time, source, *_ in answers:
            while request >= len(times_s):
                times_s.extend(next(batches).times_s.tolist())
            if source != NOT_FOUND:
                tally.add(int(time // self._bin_s), time - times_s[int(request)], int(source))
                self._last_source[site.number] = int(source)

    def layout(self) -> dict[str, Any]:
        """What never changes."""
        plan, cells = self._plan, []
        for name, cell in plan.cells.items():
            disc, times = self._discs.get(name), cell.timetable
            cells.append(
                {
                    "name": name,
                    "clients": [site.number for site in self._clients[name]],
                    "area_m": cell.mesh.area,
                    "ranges_m": disc and [None if each == math.inf else each for each in disc.ranges_m],
                    "contours": [
                        station_contours(plan.cells[site.cell or name])
                        for site in self._stations.get(name, ())
                    ],
                    "timetable_s": [times.segment_s, times.silence_s] if times.segmented else None,
                }
            )
        return {
            "name": plan.scenario.name,
            "warmup_s": plan.scenario.warmup,
            "stop_s": plan.stop_s,
            "speed": plan.speed,
            "window_s": _BINS * self._bin_s,
            "sources": SOURCES,
            "cells": cells,
            "nodes": [
                {
                    "name": name,
                    "role": site.role,
                    "cell": site.cell,
                    "interfaces": _interfaces(site),
                    "placed": site.placed,
                }
                for name, site in plan.sites.items()
            ],
        }

    def frame(self, now: float, hops_seen: int, down: Collection[str]) -> dict[str, Any]:
        """`now` never goes back. `hops_seen` is what `hop_count` was at this viewer's previous frame."""
        cells = []
        for name, tally in self._tallies.items():
            clients = self._clients[name]
            places = [self._positions.position(now, site) for site in clients]
            cells.append(
                {
                    "sum_s": tally.sum_s,
                    "by_source": tally.by_source,
                    "running_s": [
                        ((number + 0.5) * self._bin_s, round(sum_s / count, 6))
                        for number, (sum_s, count) in sorted(tally.bins.items())
                    ],
                    "positions_m": list(map(_rounded, places)) if clients[0].placed else None,
                    "stations_m": [
                        self._positions.position(now, site) for site in self._stations.get(name, ())
                    ],
                }
            )
        return {
            "now_s": now,
            "cells": cells,
            "hops": list(islice(reversed(self._hops), self.hop_count - hops_seen)),
            "hop_count": self.hop_count,
            "last_source": self._last_source,
            "waiting": sum(self._waiting),
            "down": [site.number for name, site in self._plan.sites.items() if name in down],
            "off_air": sorted(self._plan.sites[name].number for name in self._positions.off_the_air(now)),
        }


def _rounded(at: tuple[float, float] | None) -> tuple[float, float] | None:
    return at and (round(at[0], 2), round(at[1], 2))


def _interfaces(site: NodePlan) -> list[str]:
    """Those that receive, and first those that hear a broadcast or the origin."""
    ports = [
        port for port in site.ports.values() if not (port.channel.rules and port is port.channel.broadcaster)
    ]
    return [port.interface for port in sorted(ports, key=lambda port: port.channel.broadcaster is None)]
