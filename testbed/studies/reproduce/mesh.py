"""Mayank and Ravishankar on segmented broadcast with HRW caching, with the product's own nodes in `sim`.

Table 2 does not reproduce under any known reading of the paper, and nothing here is tuned to it. The paper
has no warm-up, so a published value is counted against the cold run of `hrw`, and only shown beside others.
"""

import math
import random
from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from skyhop.mesh.neighbours import Neighbours
from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.leg import Leg
from skyhop.testbed.medium.mobility import Motion
from skyhop.testbed.studies.reproduce import mesh_figures
from skyhop.testbed.studies.reproduce.check import PaperCheck, Source
from skyhop.testbed.studies.reproduce.experiment import Experiment, Finding, Results, single_run
from skyhop.testbed.studies.reproduce.mall import RANGE_M, SIDE_M
from skyhop.testbed.studies.reproduce.mesh_runs import (
    NO_CACHE,
    PAPER,
    REPEATS,
    UNASKED,
    WARM_ALPHAS,
    WIFI,
    Changes,
    measured,
    modelled,
    scenario,
)
from skyhop.testbed.views.figure import Figure

HOPS = ("h = 0", "h = 1", "h = 2", "h = 3", "any h")
# Per cent of requests met within h hops, by alpha: published, then an outside model's cold and warm.
TABLE_2: dict[float, Sequence[Sequence[float]]] = {
    1.0: ((19.6, 60.7, 68.8, 69.8, 70.0), (31.0, 39.6, 40.7, 40.9, 40.9), (65.1, 83.1, 85.4, 85.7, 85.7)),
    0.8: (
        (13.5, 46.0, 52.4, 53.5, 53.7),
        (19.0, 29.1, 30.7, 30.9, 30.9),
    ),
    0.6: (
        (9.1, 32.1, 36.8, 37.6, 37.7),
        (10.9, 21.4, 23.3, 23.6, 23.7),
    ),
    0.4: ((5.6, 21.1, 24.5, 25.1, 25.2), (6.7, 16.4, 18.5, 18.8, 18.9), (24.5, 60.9, 67.5, 68.6, 68.8)),
}


class Delay(NamedTuple):
    """A run of the mall, with its published delay, and an outside model's with the tolerance on that."""

    name: str
    alpha: float
    warm: bool
    changes: Changes
    published_s: float | None
    reference_s: float
    tolerance_s: float
    source: Source = Source.RECORDED


DELAYS = [  # `quick` takes the first two
    Delay("no cache", 0.7, False, NO_CACHE, 303, 300.4, 10, Source.CLOSED_FORM),
    Delay("HRW", 0.0, False, {}, 108.15, 240, 20),
    Delay("HRW", 1.0, False, {}, 72.58, 159, 20),
    Delay("HRW", 0.0, True, {}, 108.15, 96, 0.15 * 96),
    Delay("HRW", 1.0, True, {}, 72.58, 42, 0.15 * 42),
    Delay("HRW with unasked primes", 0.0, False, UNASKED, 108.15, 106.0, 10),
    Delay("HRW with unasked primes", 1.0, False, UNASKED, 72.58, 86.2, 15),
    Delay("no cache, popular items repeated", 0.7, False, REPEATS, None, 236, 10),
]

check = partial(PaperCheck, PAPER, source=Source.RECORDED)


def experiments(quick: bool) -> Iterator[Experiment]:
    """`quick` takes the two cheapest runs of the whole mall, and draws Figures 5 to 8(a) on a small one."""
    if not quick:
        yield _table_2()
    yield from map(_delay, DELAYS[: 2 if quick else None])
    yield from mesh_figures.experiments(quick)
    if not quick:
        yield weighted_prefetch(0.25, (1, 2, 3))
        yield _recorded_prefetch()
    yield single_run(search_length)


def _seeds(alpha: float, warm: bool) -> Sequence[int]:
    """One run varies by much less than its tolerance, unless the top items' places in the cycle matter."""
    return (1, 2, 3) if alpha == 1 and not warm else (1,)


def _name(alpha: float, warm: bool) -> str:
    return f"{'warm' if warm else 'cold'}, alpha {alpha:g}"


def _delay(case: Delay) -> Experiment:
    def conclude(results: Results) -> Iterator[Finding]:
        what, ours = f"delay (s): {case.name}, {_name(case.alpha, case.warm)}", _mean_delay_s(results)
        values = case.published_s, case.reference_s, ours, case.tolerance_s, 0.1 * (case.published_s or 0)
        yield check(what, *values, source=case.source, repeat=case.warm or case.changes == UNASKED)

    setting = scenario(case.alpha, case.warm, case.changes)
    return Experiment({seed: measured(setting, seed) for seed in _seeds(case.alpha, case.warm)}, conclude)


def _mean_delay_s(results: Results) -> float:
    return fmean(run["delay_s"] for run in results.values())


def _table_2() -> Experiment:
    """On 802.11b, the reference is the run on the disc with the same movement and requests."""
    title = "Table 2: requests met by a cache"
    readings: dict[str, tuple[bool, Changes]] = {
        "warm": (True, {}),
        "802.11b": (False, WIFI),
        "cold": (False, {}),
    }
    runs = {
        (reading, alpha, seed): measured(scenario(alpha, warm, changes), seed)
        for reading, (warm, changes) in readings.items()
        for alpha in TABLE_2
        if alpha in WARM_ALPHAS or not warm
        for seed in ((1,) if changes else _seeds(alpha, warm))
    }

    def conclude(results: Results) -> Iterator[Finding]:
        judged, alphas = partial(check, figure=title), sorted(TABLE_2)
        lines = {"published": [TABLE_2[alpha][0][-1] for alpha in alphas]}
        for warm, reading in enumerate(("cold", "warm")):
            line = lines[f"{reading}, disc"] = [math.nan] * len(alphas)
            for alpha in (alpha for alpha in alphas if (reading, alpha, 1) in results):
                name, (printed, *models) = _name(alpha, bool(warm)), TABLE_2[alpha]
                hits = np.mean(
                    [results[reading, alpha, seed]["hits"] for seed in _seeds(alpha, bool(warm))], 0
                )
                tolerance = 5 if alpha == 1 and not warm else 3
                for hops, *values in zip(HOPS, printed, models[warm], hits.tolist(), strict=True):
                    what = f"Table 2, {name}: hits (%), {hops}"
                    yield judged(what, values[0], values[1], values[2], tolerance, 0.05, repeat=bool(warm))
                yield judged(f"{name}: hits (%) from past the third hop", None, 0, hits[4] - hits[3], 0.3)
                line[alphas.index(alpha)] = float(hits[4])
        moves = []
        for alpha in alphas:
            disc, wifi = (results[reading, alpha, 1]["hits"] for reading in ("cold", "802.11b"))
            for hops, published, reference, ours in zip(HOPS, TABLE_2[alpha][0], disc, wifi, strict=True):
                what = f"Table 2, cold on 802.11b beside the disc, alpha {alpha:g}: hits (%), {hops}"
                yield judged(what, published, reference, ours, 3, 0.05, source=Source.MODEL, repeat=True)
                moves.append((abs(ours - reference), abs(published - reference)))
            lines.setdefault("cold, 802.11b", []).append(wifi[-1])
        moved, missed = np.max(moves, axis=0)
        caption = (
            f"Hits at any distance, in the paper's setting. On the same seed, 802.11b moves an entry "
            f"by at most {moved:.2f} points from the disc, which is up to {missed:.0f} points from the paper."
        )
        yield Figure(PAPER, title, "Zipf skew", "hits (%)", alphas, lines, caption)

    return Experiment(runs, conclude)


def weighted_prefetch(scale: float, seeds: Sequence[int]) -> Experiment:
    """`coop` is in no paper. Ranks need fresh neighbours, so hellos keep their 2 s."""
    walk_only = {"clients.policy": "coop", "clients.options": {"discount": 0.3}, "mesh.call_hops": 0}
    setting = scenario(0.7, True, walk_only | {"mesh.hello": "2s"}, scale)

    def conclude(results: Results) -> Iterator[Finding]:
        ours, ideal = (fmean(results[kind, seed]["delay_s"] for seed in seeds) for kind in ("nodes", "model"))
        what = f"delay (s): coop with discount 0.3 and no calls, on a mall of {scale:g} times the size"
        yield check(what, None, ideal, ours, 0.05 * ideal, source=Source.MODEL)

    runs = {("nodes", seed): measured(setting, seed) for seed in seeds}
    return Experiment(runs | {("model", seed): modelled(setting, seed, 0.3) for seed in seeds}, conclude)


def _recorded_prefetch() -> Experiment:
    """The outside model had other movement, which alone gives one run a standard deviation of 1.7 s."""

    def conclude(results: Results) -> Iterator[Finding]:
        what = "delay (s): that coop with no radio, on the whole mall"
        yield check(what, None, 15.2, _mean_delay_s(results), 0.15 * 15.2, known_miss=True)

    return Experiment({seed: modelled(scenario(0.7, True, {}), seed, 0.3) for seed in (1, 2, 3)}, conclude)


def search_length() -> Iterator[PaperCheck]:
    """Section 4.3. The paper's 1 / overlap stands for the hops of a failed search, which are fewer."""
    half = (np.arange(10_000) + 0.5) / 20_000  # the distance between two nodes, over twice their range
    overlap = float(np.mean(np.arccos(half) - half * np.sqrt(1 - half**2))) * 2 / math.pi
    formula = partial(check, source=Source.CLOSED_FORM)
    yield formula("mean overlap of two neighbourhoods", 0.6884, 0.68850, overlap, 1e-4, 2e-4)
    yield formula("1 / overlap", 1.45, 1.4524, 1 / overlap, 1e-4, 0.005, repeat=True)
    for clients, layouts, reference in (100, 10, 1.28), (500, 2, 1.35):
        hops = fmean(hops for seed in range(layouts) for hops in _walks(clients, seed) if hops)
        what = f"hops of a failed search among {clients} clients"
        yield check(what, 1.45, reference, hops, 0.05, repeat=clients != 100)


def _walks(clients: int, seed: int, items: int = 10) -> Iterator[int]:
    """The length of the walk from prime to prime, from each of some standing nodes for each item."""
    draw = random.Random(seed)
    places = [[Leg(0, draw.uniform(0, SIDE_M), draw.uniform(0, SIDE_M))] for _ in range(clients)]
    disc, tables = (
        Disc(Motion(places), [RANGE_M] * clients),
        [Neighbours(f"{seed}/{n}") for n in range(clients)],
    )
    for _ in range(2):  # the second round of hellos confirms the links
        for sender, table in enumerate(tables):
            for hello in [table.hello() for _ in range(4)]:
                for hearer in disc.reach(0, sender):
                    tables[hearer].hear(0, hello)
    for table in tables:
        table.set_items([str(item) for item in range(items)])
    for item in range(items):
        primes = {table.address: table.prime(item) for table in tables}
        for prime in primes.values():
            hops = 0
            while prime is not None:
                prime, hops = primes[prime], hops + 1
            yield hops
