"""What the analysis expects of a scenario in its steady state, and what no schedule could beat."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from skyhop.arrays import Floats
from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.mad import mad_weights
from skyhop.protocol.programme import mad_cycle
from skyhop.testbed.models import uplink_model
from skyhop.testbed.models.airtime import Frames, Pace
from skyhop.testbed.models.bounds import ammar_bound, two_stage_bound
from skyhop.testbed.models.coverage import Gaps, LeftOut, frame_loss, link_gaps, link_of, scenario_gaps
from skyhop.testbed.models.on_air import OnAir
from skyhop.testbed.models.station import StationRun
from skyhop.testbed.scenario.plan.cell import CellPlan
from skyhop.testbed.scenario.plan.plan import Plan

_STATIONS_US = 250_000  # of work, to be shared by the cells if their shortest runs take less
_LATENCIES = (
    "expected_s",
    "lower_bound_s",
    "without_caches_s",
    "direct_s",
    "ammar_bound_s",
    "two_stage_bound_s",
)


def expect(plan: Plan, effort_s: float = 0.8) -> dict[str, Any]:
    """The latencies, `not_covered` and any uplink's `cost`: overall, and the same under `cells`.

    A latency is None where it does not apply, or where a part that is not covered would move it.
    Work that would take over about `effort_s` is left out. That goes by estimates and not by the clock,
    so a plan always gives the same answer.
    """
    model = _Model(plan, effort_s)
    cells = {name: model.cell(cell) for name, cell in plan.cells.items()}
    rates = {name: cell.demand.rate for name, cell in plan.cells.items() if cell.demand.rate}
    rates = rates or dict.fromkeys(cells, 1.0)
    overall: dict[str, Any] = dict.fromkeys(_LATENCIES)
    for key in _LATENCIES:
        if all(cells[name][key] is not None for name in rates):
            overall[key] = sum(rate * cells[name][key] for name, rate in rates.items()) / sum(rates.values())
    overall["not_covered"] = list(
        dict.fromkeys(gap for cell in cells.values() for gap in cell["not_covered"])
    )
    metered = [cell for cell in plan.cells.values() if cell.section.uplink]
    if metered and all("cost" in cells[cell.name] for cell in metered):
        per_second = sum(cells[cell.name]["cost"]["per_second"] for cell in metered)
        operations = sum(_operations_per_s(plan, cell) for cell in metered)
        overall["cost"] = {
            "per_operation": per_second / operations if operations else None,
            "per_second": per_second,
            "exact": all(cells[cell.name]["cost"]["exact"] for cell in metered),
        }
    return overall | {"cells": cells}


def _operations_per_s(plan: Plan, cell: CellPlan) -> float:
    reads = sum(cell.demand.joint.values()) if cell.demand.joint else cell.demand.rate
    writes = sum(plan.joint_writes.values()) if plan.joint_writes else float(plan.update_rates.sum())
    return reads + cell.section.clients.count * writes


class _Model:
    def __init__(self, plan: Plan, effort_s: float) -> None:
        self._plan, self._left_us, self._items = plan, effort_s * 1e6, len(plan.items.names)

    def cell(self, cell: CellPlan) -> dict[str, Any]:
        plan, popularity = self._plan, cell.demand.phases[0][1]
        figures: dict[str, Any] = dict.fromkeys(_LATENCIES)
        gaps = scenario_gaps(plan, cell) | _learning_gaps(plan, cell)

        @contextmanager
        def if_covered() -> Iterator[None]:
            try:
                yield
            except LeftOut as cause:
                gaps.setdefault(str(cause), ())

        if cell.section.uplink:
            with if_covered():
                self._spend(3000 + 60 * self._items, "the uplink's cost")
                if cell.demand.learned:
                    raise LeftOut("the uplink's cost under learned popularity")
                figures["cost"] = uplink_model.model(plan.uplink(cell))
        if pacing := cell.pacing or plan.satellite:
            with if_covered():
                self._spend(100 + 0.05 * self._items, "the bounds")
                figures["ammar_bound_s"] = ammar_bound(popularity, self._frames.least_times_s(pacing))
            sky = plan.scenario.satellite
            sky_loss = frame_loss(link_of(sky.link if sky else None))
            loss = frame_loss(link_of(cell.section.link)) if cell.pacing else sky_loss
            if cell.pacing:
                with if_covered():
                    figures["without_caches_s"] = self._latency_s(cell, self._station(cell, sky_loss), loss)
            if sky:
                with if_covered():
                    figures["direct_s"] = self._latency_s(cell, self._satellite, sky_loss)
            if not cell.pacing:
                figures["without_caches_s"] = figures["direct_s"]
            elif sky:
                with if_covered():
                    figures["two_stage_bound_s"] = self._two_stage_bound_s(cell, cell.pacing)
            gaps |= link_gaps(plan, cell, figures["without_caches_s"])
            figures["expected_s"] = figures["without_caches_s"]
            figures["lower_bound_s"] = _lower_bound_s(cell, figures, loss)
        for moved in gaps.values():
            figures |= dict.fromkeys(moved)
        return figures | {"not_covered": list(gaps)}

    def _spend(self, work_us: float, what: str) -> None:
        if work_us > self._left_us:
            raise LeftOut(f"{what}, which would take too long to work out at this size")
        self._left_us -= work_us

    @cached_property
    def _frames(self) -> Frames:
        sizes = self._plan.items.sizes
        self._spend(0.25 * self._items + 8 * min(self._items, int(np.ptp(sizes)) + 1), "the catalogue")
        return Frames.of(self._plan.items)

    @cached_property
    def _satellite(self) -> OnAir:
        assert self._plan.satellite
        mixed = self._plan.satellite_popularity()
        return self._carousel(
            self._plan.satellite, np.ones(self._items) if mixed is None else mixed, mixed is not None
        )

    def _frequencies(self, popularity: Floats, mad: bool) -> Floats:
        """MAD follows the square-root rule."""
        return mad_weights(popularity, self._frames.turn_bytes.astype(float)) if mad else np.sign(popularity)

    def _carousel(self, pacing: Pacing, popularity: Floats, mad: bool) -> OnAir:
        frames, frequencies = self._frames, self._frequencies(popularity, mad)
        gap = frequencies.sum() / frequencies[frequencies > 0].min()
        self._spend(8 * gap * (8 + 0.008 * self._items) if mad else 0.1 * gap, "the programme")
        cycle = mad_cycle(popularity, frames.turn_bytes.astype(float)) if mad else np.flatnonzero(popularity)
        return OnAir(cycle, frames, Pace.of(pacing, frames, frequencies))

    def _station(self, cell: CellPlan, sky_loss: float) -> OnAir | None:
        assert cell.pacing and cell.section.station
        popularity, mad = cell.demand.phases[0][1], cell.section.station.schedule == "mad"
        if not self._plan.satellite:
            return self._carousel(cell.pacing, popularity if mad else np.ones(self._items), mad)
        if sky_loss >= 1:
            return None
        wanted = self._frames.sizes[popularity > 0]
        if cell.station_cache.holds(len(wanted), int(wanted.sum())) and not cell.timetable.segmented:
            return self._carousel(cell.pacing, popularity, mad)
        frequencies = self._frequencies(popularity, mad)
        pace = Pace.of(cell.pacing, self._frames, frequencies)
        aim_us = _STATIONS_US / len(self._plan.cells)
        run = StationRun(cell, self._plan.satellite, self._satellite, sky_loss, pace, frequencies, aim_us)
        self._spend(run.work_us, "the station's cache")
        try:
            return run.programme(popularity)
        except LeftOut:
            raise
        except Exception as error:  # a user's policy may raise anything, and must not cost a run its summary
            raise LeftOut(f"the station's policy, which raised {type(error).__name__}") from None

    def _latency_s(self, cell: CellPlan, programme: OnAir | None, loss: float) -> float:
        popularity, latency_s = cell.demand.phases[0][1], math.inf
        if programme:
            self._spend(programme.work_us(popularity, loss), "the latency")
            latency_s = programme.mean_latency_s(
                popularity, loss, cell.demand.rate / cell.section.clients.count
            )
        if latency_s == math.inf:
            raise LeftOut("wanted items that never reach the clients, or very seldom")
        return latency_s

    def _two_stage_bound_s(self, cell: CellPlan, pacing: Pacing) -> float | None:
        """For equal items that each arrive once a turn, a fixed time after their sending starts."""
        popularity, frames, sky = cell.demand.phases[0][1], self._frames, self._plan.satellite
        first, room = int(popularity.argmax()), cell.station_cache
        uneven = pacing.timetable.segmented or frames.symbols[first] > frames.blocks[first]
        if not sky or np.ptp(frames.sizes[popularity > 0]) or (frames.blocks[first] > 1 and uneven):
            return None
        counts = self._satellite.counts
        self._spend(50_000 + 40 * int(np.count_nonzero(popularity)), "the two-stage bound")
        passes_per_s = counts / float(counts @ frames.least_times_s(sky))
        places = min(room.items, room.size_bytes / max(1, frames.sizes[first]))
        bound_s = two_stage_bound(popularity, passes_per_s, places, frames.least_times_s(pacing)[first])
        return bound_s if bound_s < math.inf else None


def _learning_gaps(plan: Plan, cell: CellPlan) -> Gaps:
    """A satellite that follows the interests carries what one cell learns to the others."""
    sky, station_moved = plan.scenario.satellite, ("expected_s", "without_caches_s")
    learning = [each for each in plan.cells.values() if each.demand.learned]
    if learning and sky and sky.schedule != "flat":
        return {"learned popularity": (*station_moved, "direct_s", "two_stage_bound_s", "lower_bound_s")}
    if cell.pacing and any(each.may_follow(cell) for each in learning):
        return {"learned popularity": station_moved}
    return {}


def _lower_bound_s(cell: CellPlan, figures: dict[str, Any], loss: float) -> float | None:
    """Loss thins the frames that a client hears, and a request made in a silence waits for its end."""
    if figures["ammar_bound_s"] is None or loss >= 1:
        return None
    table, link = cell.timetable, link_of(cell.section.link)
    silence_s = max(0, table.silence_s - 2 * link.jitter_s) if table.segmented else 0
    bounds_s = figures["ammar_bound_s"] / (1 - loss), figures["two_stage_bound_s"] or 0
    return float(max(*bounds_s, silence_s**2 / 2 / table.period_s))
