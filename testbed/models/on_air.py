"""A cyclic programme on a real channel, and the latency of a client that keeps nothing."""

import math
from collections.abc import Sequence

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.testbed.models.airtime import Frames, Pace
from skyhop.testbed.models.response import mean_response_time

_MOST_ITEMS_EXACTLY = 1000
_CHAINS, _SETTLING_STEPS, _STEPS = 8192, 4, 12
_FAR_LAPS = 1000  # a request this long after the last one falls anywhere in the programme


class OnAir:
    """`cycle` is sent again and again from time 0. It is a station's `Passes`."""

    def __init__(self, cycle: Sequence[int] | Ints, frames: Frames, pace: Pace) -> None:
        self.cycle, self.frames, self.pace = np.asarray(cycle, np.int64), frames, pace
        self.ends = pace.units[self.cycle].cumsum()
        self.lap = int(self.ends[-1])
        self.lap_s = self.lap * pace.mean_unit_s
        self.counts = np.bincount(self.cycle, minlength=len(pace.units))
        order = self.cycle.argsort(kind="stable")
        self._starts = (self.ends - pace.units[self.cycle])[order]
        self._keys = self.cycle[order] * self.lap + self._starts
        self._firsts = self.counts.cumsum() - self.counts

    def next_pass(self, now: float, items: Ints) -> tuple[Floats, Floats]:
        """For a channel without silences."""
        unit_s = self.pace.unit_s
        starts = self._start(items, self._turns_before(items, np.int64(now / unit_s - 0.5)))
        return starts * unit_s, (starts + self.pace.units[items]) * unit_s

    def mean_latency_s(self, popularity: Floats, loss: float = 0.0, requests_per_s: float = 0.0) -> float:
        """From a Poisson request until the last frame that it needs has ended; inf if that never happens.

        `requests_per_s` is one client's, since its requests for an item share the blocks gathered so far.
        Equation (6) is exact for items of one block on a channel without silences.
        """
        if loss >= 1 or not self.counts[popularity > 0].all():
            return math.inf
        if self._exact(popularity):
            return mean_response_time(self.cycle, popularity, self.pace.durations_s, loss)
        return self._sampled_latency_s(popularity, loss, requests_per_s)

    def work_us(self, popularity: Floats, loss: float) -> float:
        """About how much processor time `mean_latency_s` takes."""
        passes = 1 - math.log(3 * int(self.frames.symbols.max()), loss) if 0 < loss < 1 else 0
        if self._exact(popularity):
            return 200 + 0.1 * len(self.cycle) + int(np.count_nonzero(popularity)) * (40 + 2 * passes)
        return 25_000 * (1 + passes) + 0.05 * len(popularity)

    def _exact(self, popularity: Floats) -> bool:
        symbols = self.frames.symbols[popularity > 0]
        steady = math.isclose(self.pace.unit_s, self.pace.mean_unit_s)
        return bool(steady and len(symbols) <= _MOST_ITEMS_EXACTLY and symbols.max() == 1)

    def _sampled_latency_s(self, popularity: Floats, loss: float, requests_per_s: float) -> float:
        """Renewal-reward, over chains of waits whose items are spread by popularity. The seed is fixed.

        A wait of length L, begun by one request, is joined by rate L more, which wait L / 2 on average.
        """
        random, far_s = np.random.default_rng(0), _FAR_LAPS * max(self.lap_s, self.pace.period_s)
        items = popularity.cumsum().searchsorted((np.arange(_CHAINS) + 0.5) / _CHAINS * popularity.sum())
        blocks, symbols = self.frames.blocks[items], self.frames.symbols[items]
        rates = np.maximum(requests_per_s * popularity[items] * (blocks > 1), 1 / far_s)
        now, waited_s, requests = random.uniform(0, far_s, _CHAINS), np.zeros(_CHAINS), np.zeros(_CHAINS)
        for step in range(_SETTLING_STEPS + _STEPS):
            asked = now + random.exponential(1 / rates)
            now = self._end_s(items, asked, _frames_needed(blocks, symbols, loss, random))
            if step >= _SETTLING_STEPS:
                joined = rates * (now - asked) * (blocks > 1)
                waited_s += (now - asked) * (1 + joined / 2)
                requests += 1 + joined
        return float((np.bincount(items, waited_s)[items] / np.bincount(items, requests)[items]).mean())

    def _end_s(self, items: Ints, asked_s: Floats, needed: Ints) -> Floats:
        """When `needed` of each item's frames have ended after `asked_s`."""
        position, symbols = self.pace.position(asked_s) + 1e-4, self.frames.symbols[items]
        frame = self.pace.units[items] / symbols
        turn = self._turns_before(items, position.astype(np.int64) + 1) - 1
        missed = np.minimum(symbols, (position - self._start(items, turn)) // frame).astype(np.int64)
        turns, symbol = np.divmod(missed + needed - 1, symbols)
        return self.pace.time_s(self._start(items, turn + turns) + (symbol + 1) * frame)

    def _turns_before(self, items: Ints, position: Ints | np.int64) -> Ints:
        """How many of each item's turns start before that position."""
        laps, rest = np.divmod(position, self.lap)
        turns: Ints = self._keys.searchsorted(items * self.lap + rest) - self._firsts[items]
        turns += laps * self.counts[items]
        return turns

    def _start(self, items: Ints, turns: Ints) -> Floats:
        """An item that is never sent is put far off."""
        counts = self.counts[items]
        laps, turn = np.divmod(turns, np.maximum(counts, 1))
        starts = self._starts.take(self._firsts[items] + turn, mode="clip") + laps * float(self.lap)
        return np.where(counts > 0, starts, 1e30)


def _frames_needed(blocks: Ints, symbols: Ints, loss: float, random: np.random.Generator) -> Ints:
    """How many frames pass until `blocks` different ones of the `symbols`, sent in turn, have been heard."""
    if not loss:
        return blocks
    needed, missing = np.zeros_like(blocks), symbols.copy()
    waiting = np.arange(len(blocks))
    while len(waiting):
        total, lacking = symbols[waiting], missing[waiting]
        short = lacking - (total - blocks[waiting])
        heard = random.binomial(lacking, 1 - loss)
        done = heard >= short
        # The last one needed is the `short`-th of `heard` places drawn at random from `total`.
        place = short + random.binomial(total - heard, random.beta(short, np.maximum(1, heard - short + 1)))
        needed[waiting] += np.where(done, place, total)
        missing[waiting] -= heard
        waiting = waiting[~done]
    return needed
