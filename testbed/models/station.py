"""What a station below a satellite sends, found by running its own relay and policy with no frames.

Unlike the paper's slots in `two_stage`, this takes any rates and sizes, silences, and loss on the way down.
"""

import dataclasses
import itertools
import math
import random
from collections.abc import Iterator

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.ground_station.policies.fifo import Fifo
from skyhop.ground_station.policies.twt import Twt
from skyhop.ground_station.relay import Relay
from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.cache import Cache
from skyhop.testbed.models.airtime import Frames, Pace
from skyhop.testbed.models.coverage import LeftOut
from skyhop.testbed.models.on_air import OnAir
from skyhop.testbed.scenario.plan.cell import CellPlan

_FEWEST_GAPS, _MOST_GAPS = 5, 50


class _Announcements:
    """A `Pace` spreads the announcements evenly, but they take the channel a whole frame at a time.

    That decides how many arrivals fall between two of a station's sends, and so what a small cache must drop.
    """

    def __init__(self, pacing: Pacing, pace: Pace, frames: Frames, seed: int) -> None:
        self._share = 0.0 if pacing.timetable.segmented else 1 - pacing.airtime_s(1) / pace.unit_s
        self._airtimes_s = [pacing.airtime_s(size) for size in frames.announcement_bytes]
        self._random, self._spent_s = random.Random(seed), 0.0

    def delay_s(self, even_s: float) -> float:
        """How much later than by the even pace the data comes. `even_s` must not fall from call to call."""
        while self._spent_s < self._share * even_s:
            self._spent_s += self._random.choice(self._airtimes_s)
        return self._spent_s - self._share * even_s


class _HeardPasses:
    """The satellite's programme, timed from the latest item heard, as a station's guide has it."""

    def __init__(self, satellite: OnAir) -> None:
        self._satellite, self.delay_s = satellite, 0.0

    def next_pass(self, now: float, items: Ints) -> tuple[Floats, Floats]:
        starts, ends = self._satellite.next_pass(now - self.delay_s, items)
        return starts + self.delay_s, ends + self.delay_s


class StationRun:
    """It lasts 5 to 50 times the longest gap of a wanted item, of which the first fifth is for settling.

    `work_us` is about how much processor time that takes: as near to `aim_us` as those limits allow.
    """

    def __init__(
        self,
        cell: CellPlan,
        sky: Pacing,
        satellite: OnAir,
        loss: float,
        pace: Pace,
        frequencies: Floats,
        aim_us: float,
    ) -> None:
        self._sky = sky
        self._cell, self._satellite, self._loss, self._pace = cell, satellite, loss, pace
        wanted, segmented = frequencies > 0, cell.timetable.segmented
        turn_s = float(frequencies @ pace.units / frequencies.sum()) * pace.mean_unit_s
        own_gap_s = turn_s * float(frequencies.sum() / frequencies[wanted].min())
        sky_gap_s = satellite.lap_s / max(1, int(satellite.counts[wanted].min()))
        gap_s = max(own_gap_s, sky_gap_s / (1 - loss), pace.period_s * segmented)

        step_us, sizes = 1.5 + 0.003 * len(wanted), satellite.frames.sizes[wanted]
        looks_ahead = cell.make_station_policy.func not in (Twt, Fifo)
        arrival_us = 80 + step_us * (10 + looks_ahead * sky_gap_s / turn_s)
        if cell.station_cache.holds(len(sizes), int(sizes.sum())):
            arrival_us = 3
        work_us_per_s = arrival_us * len(satellite.cycle) / satellite.lap_s + 6 * step_us / turn_s
        span_s = min(max(aim_us / work_us_per_s, _FEWEST_GAPS * gap_s), _MOST_GAPS * gap_s)

        # Whole periods, so that the stretch joins up with itself.
        period_s = pace.period_s if segmented else satellite.lap_s
        self._start_s = math.ceil(span_s / 5 / period_s) * period_s if segmented else span_s / 5
        self._stop_s = self._start_s + math.ceil(span_s * 4 / 5 / period_s) * period_s
        self.work_us = work_us_per_s * self._stop_s
        self._most_sends = 1000 + 3 * self._stop_s / turn_s

    def programme(self, popularity: Floats) -> OnAir | None:
        """The settled stretch, as a cycle; None if nothing was sent."""
        cell, pace, frames = self._cell, self._pace, self._satellite.frames
        assert cell.section.station and cell.pacing
        passes = _HeardPasses(self._satellite)
        above = _Announcements(self._sky, self._satellite.pace, frames, seed=0)
        below = _Announcements(cell.pacing, pace, frames, seed=1)
        relay = Relay(
            popularity,
            pace.durations_s,
            Cache(cell.station_cache, frames.sizes),
            passes,
            cell.make_station_policy,
            cell.section.station.schedule,
            never_sent=-float(pace.durations_s.min()),
        )
        sent, sends, position, send_s = [], 0, 0.0, 0.0
        draw, missing = np.random.default_rng(0), frames.symbols.copy()
        for even_s, item in self._passes():
            passes.delay_s = above.delay_s(even_s)
            arrival_s = even_s + passes.delay_s
            while send_s < min(arrival_s, self._stop_s):
                if (sends := sends + 1) > self._most_sends:
                    raise LeftOut(
                        "the station's cache, which leaves it sending its smallest items over and over"
                    )
                choice = relay.send(send_s)
                if choice is not None and send_s >= self._start_s:
                    sent.append(choice)
                position += int(pace.units[item if choice is None else choice])
                periods, rest = divmod(position, pace.per_period)
                send_s = periods * pace.period_s + rest * pace.unit_s
                send_s += below.delay_s(send_s)
            if send_s >= self._stop_s:
                break
            if relay.wants(item):
                missing[item] = draw.binomial(missing[item], self._loss)
                if missing[item] <= frames.symbols[item] - frames.blocks[item]:
                    missing[item] = frames.symbols[item]
                    relay.arrive(arrival_s, item)
        if sent and cell.timetable.segmented:  # each lap must meet the silences at the same turns
            periods = round((self._stop_s - self._start_s) / pace.period_s)
            scale = float(pace.units[sent].sum()) / periods / pace.per_period
            pace = dataclasses.replace(pace, per_period=pace.per_period * scale, unit_s=pace.unit_s / scale)
        return OnAir(sent, frames, pace) if sent else None

    def _passes(self) -> Iterator[tuple[float, int]]:
        satellite = self._satellite
        turns = list(
            zip((satellite.ends * satellite.pace.unit_s).tolist(), satellite.cycle.tolist(), strict=True)
        )
        for lap in itertools.count():
            for end_s, item in turns:
                yield lap * satellite.lap_s + end_s, item
