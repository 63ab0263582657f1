"""Tables I(a) and II(a) of Tassiulas and Su: what W-step look-ahead saves, by cache size.

The paper does not print its schedules. Each table is checked on a cycle of the same length, annealed for
response time alone. Tables I(b) and II(b) use a mismatched schedule that the paper does not describe.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from skyhop.arrays import Floats
from skyhop.client.policies.lookahead import Lookahead
from skyhop.client.policies.osla import Osla
from skyhop.testbed.models.bounds import ammar_bound
from skyhop.testbed.models.optimum import flow_optimum, trellis_lookahead
from skyhop.testbed.models.prefetch import Setting, savings
from skyhop.testbed.models.response import mean_response_time
from skyhop.testbed.models.two_stage import z1
from skyhop.testbed.studies.reproduce.check import PaperCheck, Relation, Source, bound
from skyhop.testbed.studies.reproduce.experiment import Finding
from skyhop.testbed.views.figure import Figure

PAPER = "client prefetch"
PLACES = range(1, 8)
SLOTS, STEADY = 830, slice(2 * 83, 8 * 83)

_check = partial(PaperCheck, PAPER)


class Table(NamedTuple):
    title: str
    saves: str
    cycle: Sequence[int]
    rates: Floats
    deadlines: Sequence[tuple[float, float]]
    published: Sequence[Sequence[float]]  # by W, then by cache size
    tolerance: float  # against the trellis


TABLES = {
    "I(a)": Table(
        "Table I(a): latency saved by look-ahead",
        "latency saved (slots)",
        [*map(int, "40281590732104685012390741205683102479015320684107235019640218307512064391082570136")],
        z1(1, 10, 10),
        (),
        [(1.05, 1.80, 2.41, 2.92, 3.35, 3.70, 3.96)] * 2 + [(1.06, 1.80, 2.41, 2.92, 3.35, 3.70, 3.96)] * 7,
        0.002,
    ),
    "II(a)": Table(
        "Table II(a): deadline misses saved by look-ahead",
        "misses saved per slot",
        [
            int(digit, 16)
            for digit in "10a830970e104250c60d310b802704a109503e06210c804d70b103205a0690140e802730c10d50b4602"
        ],
        100 * np.diff((np.arange(16) / 15) ** (math.log(0.8) / math.log(0.2))),  # the 80-20 rule
        [(deadline, 0.1) for deadline in range(1, 11)],
        [
            (10.02, 14.05, 17.05, 19.36, 21.02, 22.38, 23.64),
            (10.02, 14.11, 17.20, 19.45, 21.21, 22.48, 23.76),
            (10.05, 14.15, 17.20, 19.45, 21.24, 22.64, 23.86),
            (10.05, 14.15, 17.20, 19.45, 21.24, 22.64, 23.86),
            (10.08, 14.15, 17.20, 19.45, 21.24, 22.65, 23.90),
            (10.08, 14.15, 17.20, 19.45, 21.24, 22.67, 23.90),
            (10.08, 14.15, 17.20, 19.45, 21.24, 22.67, 23.94),
            (10.08, 14.15, 17.20, 19.45, 21.24, 22.67, 23.94),
            (10.08, 14.16, 17.20, 19.45, 21.24, 22.67, 23.94),
        ],
        0.02,
    ),
}
# Table I(a) on its cycle with 1 to 7 places, recorded from an outside model: OSLA and the optimum.
_RECORDED_OSLA = (1.097, 1.841, 2.440, 2.944, 3.363, 3.697, 3.962)
_RECORDED_OPTIMUM = (1.099, 1.843, 2.440, 2.944, 3.363, 3.699, 3.963)
# Three annealed cycles came within 0.05 of Table I(a), so it is allowed 0.06. That is 2% of its mean entry,
# which is the share that Table II(a) is allowed.
_SLOTS_ALLOWED, _SHARE_ALLOWED = 0.06, 0.02


def table(name: str, windows: Sequence[int]) -> Iterator[Finding]:
    title, saves, cycle, rates, deadlines, published, tolerance = TABLES[name]
    check, ours = partial(_check, figure=title), {window: list[float]() for window in windows}
    for places in PLACES:
        setting = Setting(cycle, rates, places, STEADY.stop, deadlines=deadlines)
        for window, by_trellis in zip(range(1, max(windows) + 1), trellis_lookahead(setting), strict=False):
            if window in windows:
                ours[window].append(savings(setting, partial(Lookahead, window=window))[STEADY].mean())
                printed, reference = published[window - 1][places - 1], by_trellis[STEADY].mean()
                allowed = _SHARE_ALLOWED * printed if deadlines else _SLOTS_ALLOWED
                what = f"Table {name}, K = {places}, W = {window}"
                yield check(
                    what, printed, reference, ours[window][-1], tolerance, allowed, source=Source.MODEL
                )
    popularity = rates / rates.sum()
    what, response = f"Table {name}: the cycle's response time", mean_response_time(cycle, popularity)
    least = ammar_bound(popularity)
    yield check(
        f"{what}, beside Ammar's bound", None, least, response, 0.01 * least, source=Source.CLOSED_FORM
    )
    lines: dict[str, Sequence[float]] = {}
    for window in windows[0], windows[-1]:
        lines |= {f"W = {window}": ours[window], f"W = {window}, published": published[window - 1]}
    caption = (
        f"{len(rates)} items. The paper does not print its schedule of 83 slots, so this is another, "
        "annealed for response time alone."
    )
    yield Figure(PAPER, title, "cache size (items)", saves, PLACES, lines, caption)


def recorded_values() -> Iterator[Finding]:
    """Table I(a)'s cycle, against an outside model."""
    title, _, cycle, rates, _, _, tolerance = TABLES["I(a)"]
    check = partial(_check, figure=title, source=Source.RECORDED)
    yield check("Table I(a): the cycle's MRT", None, 4.3373, mean_response_time(cycle, rates), 1e-4)
    yield check("Table I(a): Ammar's bound", None, 4.3036, ammar_bound(rates), 1e-4)
    for places, osla, optimum in zip(PLACES, _RECORDED_OSLA, _RECORDED_OPTIMUM, strict=True):
        name, setting = f"Table I(a), K = {places}", Setting(cycle, rates, places, SLOTS)
        yield check(f"{name}: OSLA", None, osla, savings(setting, Osla)[STEADY].mean(), tolerance)
        yield check(f"{name}: optimum", None, optimum, flow_optimum(setting)[STEADY].mean(), tolerance)


def deadline_curve(deadlines: Sequence[int]) -> Iterator[Finding]:
    """Section V has no plot. This is the share of requests that miss a deadline, on Table II(a)'s cycle."""
    title, places = "Section V: deadlines missed", 3
    cycle, popularity = np.array(TABLES["II(a)"].cycle), TABLES["II(a)"].rates / 100
    check = partial(_check, figure=title)
    lines: dict[str, list[float]] = {"no cache": [], "OSLA": [], "look-ahead, W = 9": [], "optimum": []}
    formula_errors, trellis_errors = [], []
    for deadline in deadlines:
        setting = Setting(cycle.tolist(), popularity, places, SLOTS, deadlines=[(deadline, 1)])
        uncached = setting.rewards[STEADY].sum(axis=1).mean()  # a cache of everything would save every miss
        osla = savings(setting, Osla)
        runs = np.zeros(SLOTS), osla, savings(setting, partial(Lookahead, window=9)), flow_optimum(setting)
        for line, saved in zip(lines.values(), runs, strict=True):
            line.append(100 * (uncached - saved[STEADY].mean()))
        starts = (np.flatnonzero(cycle == item) for item in range(len(popularity)))
        late = [np.maximum(np.diff(at, append=at[0] + len(cycle)) - deadline, 0).sum() for at in starts]
        formula_errors.append(abs(popularity @ late / len(cycle) - uncached))
        trellis_errors.append(abs(next(trellis_lookahead(setting)) - osla).max())
    what = "Deadline curve, no cache: worst distance from sum p max(0, gap - deadline) / period"
    yield check(what, None, 0, max(formula_errors), 1e-9, source=Source.CLOSED_FORM)
    what = "Deadline curve, OSLA: worst distance from the trellis with W = 1"
    yield check(what, None, 0, max(trellis_errors), 1e-9, source=Source.MODEL)
    what = "Deadline curve: the optimum's least gain on look-ahead, points"
    gain = np.subtract(lines["look-ahead, W = 9"], lines["optimum"]).min()
    yield bound(PAPER, title, what, round(gain, 9), Relation.AT_LEAST, 0, Source.MODEL)
    caption = (
        f"The items and the cycle of Table II(a), a cache of {places}, and one deadline for all requests."
    )
    yield Figure(PAPER, title, "deadline (slots)", "requests that miss it (%)", deadlines, lines, caption)
