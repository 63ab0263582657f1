"""Mayank and Ravishankar on segmented broadcast with HRW caching, with the product's own nodes in `sim`.

Table 2 does not reproduce under any known reading of the paper, and nothing here is tuned to it. Hellos
are most of a run's cost, so most runs here send one every 10 s, in which a node moves 20 m at most.
"""

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from skyhop.mesh.neighbours import Neighbours
from skyhop.testbed.api import make_plan
from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.leg import Leg
from skyhop.testbed.medium.mobility import Motion
from skyhop.testbed.studies.reproduce.check import PaperCheck
from skyhop.testbed.studies.reproduce.ideal_coop import mean_delay_s
from skyhop.testbed.studies.reproduce.mall import RANGE_M, SIDE_M, mall, simulate
from skyhop.testbed.views.figure import Figure

PAPER = "HRW caching"
SEEDS = (1, 2, 3)
HOPS = ("h = 0", "h = 1", "h = 2", "h = 3", "any h")
# Per cent of requests met within h hops, by alpha: published, then an independent model's cold and warm.
TABLE_2 = {
    1.0: ((19.6, 60.7, 68.8, 69.8, 70.0), (31.0, 39.6, 40.7, 40.9, 40.9), (65.1, 83.1, 85.4, 85.7, 85.7)),
    0.8: ((13.5, 46.0, 52.4, 53.5, 53.7), (19.0, 29.1, 30.7, 30.9, 30.9), (46.6, 73.6, 77.5, 78.1, 78.2)),
    0.6: ((9.1, 32.1, 36.8, 37.6, 37.7), (10.9, 21.4, 23.3, 23.6, 23.7), (32.9, 65.6, 71.0, 71.9, 72.1)),
    0.4: ((5.6, 21.1, 24.5, 25.1, 25.2), (6.7, 16.4, 18.5, 18.8, 18.9), (24.5, 60.9, 67.5, 68.6, 68.8)),
}


class Case(NamedTuple):
    """A run of the mall. `delay_s` is (published, model, tolerance), if the delay is checked."""

    name: str
    alpha: float
    warm: bool
    changes: Mapping[str, object]
    delay_s: tuple[float | None, float, float] | None = None


_NONE, _UNASKED = {"clients.policy": "none"}, {"clients.options.unasked": True}
QUICK_CASES = [
    Case("no cache", 0.7, False, _NONE, (303, 300.4, 10)),
    Case("HRW", 0.0, False, {}, (108.15, 240, 20)),
]
CASES = [
    Case("HRW", 0.0, True, {}, (108.15, 96, 0.15 * 96)),
    Case("HRW", 0.7, True, {}, (None, 73.1, 0.15 * 73.1)),
    Case("HRW", 1.0, True, {}, (72.58, 42, 0.15 * 42)),
    *(Case("HRW", alpha, warm, {}) for warm in (True, False) for alpha in (0.8, 0.6, 0.4)),
    Case("HRW", 1.0, False, {}, (72.58, 159, 20)),
    Case("HRW with unasked primes", 0.0, False, _UNASKED, (108.15, 106.0, 10)),
    Case("HRW with unasked primes", 1.0, False, _UNASKED, (72.58, 86.2, 15)),
    Case(
        "no cache, popular items repeated", 0.7, False, _NONE | {"station.schedule": "mad"}, (None, 236, 10)
    ),
    *QUICK_CASES,
]

check = partial(PaperCheck, PAPER)


def parts(quick: bool = False) -> list[Callable[[], Iterator[PaperCheck]]]:
    """`quick` takes one seed, and the two cheapest runs. The longest parts come first."""
    cases, seeds = (QUICK_CASES, SEEDS[:1]) if quick else (CASES, SEEDS)
    longest = [] if quick else [partial(weighted_prefetch, 1.0, SEEDS)]
    return [*longest, *(partial(_case, case, seeds) for case in cases), search_length]


def curves(quick: bool = False) -> Iterator[Figure]:
    """Figures 5 to 8 over the ranges of Table 1, on a warm mall of a quarter the size; `quick`, a tenth."""
    scale = 0.1 if quick else 0.25
    policies = ("none", "hrw") if quick else ("none", "hrw", "coop")

    def scaled(*counts: int) -> list[float]:
        return [round(count * scale) for count in counts]

    axes: list[tuple[str, str, str, Sequence[float], Callable[[float], object]]] = [
        ("5(a)", "cache size (% of the items)", "clients.cache", [5, 10, 20, 40], "{}%".format),
        ("5(b)", "Zipf skew", "requests.zipf.alpha", [0, 0.4, 0.7, 1], float),
        ("6(a)", "segment size (items)", "station.segment", scaled(100, 200, 300, 500), int),
        ("6(b)", "top speed (m/s)", "mesh.mobility.speed.2", [0, 0.5, 1, 2], "{}m/s".format),
        ("7(a)", "items", "catalogue.items", scaled(500, 1000, 2000, 5000), int),
        ("7(b)", "clients", "clients.count", scaled(25, 50, 100, 200), int),
        ("8(a)", "silence (s)", "station.silence", [10, 30, 60, 120], "{}s".format),
    ]
    for number, label, key, points, written in axes:
        x, lines = [points[0], points[-1]] if quick else points, {}
        for policy in policies:
            runs = [{"clients.policy": policy, key: written(point)} for point in x]
            lines[policy] = [_run(mall(scale), SEEDS[0], run)["latency_s"]["mean"] for run in runs]
        title = f"Figure {number}, on a mall of {scale:g} times the size"
        yield Figure(PAPER, title, label, "mean latency (s)", x, lines)


def weighted_prefetch(scale: float, seeds: Sequence[int]) -> Iterator[PaperCheck]:
    """Ranks need fresh neighbours, so hellos keep their 2 s. The 15.2 s is from other movement."""
    walk_only = {"clients.policy": "coop", "clients.options.discount": 0.3, "mesh.call_hops": 0}
    runs = [_run(mall(scale), seed, walk_only | {"mesh.hello": "2s"}) for seed in seeds]
    ours = fmean(run["latency_s"]["mean"] for run in runs)
    ideal = fmean(mean_delay_s(make_plan(mall(scale), seed), 0.3) for seed in seeds)
    what = "delay (s): coop with discount 0.3 and no calls, beside another model's figure"
    yield check(what, 15.2, ideal, ours, 0.05 * ideal, 0.15 * 15.2)


def search_length() -> Iterator[PaperCheck]:
    """Section 4.3. The paper's 1 / overlap stands for the hops of a failed search, which are fewer."""
    half = (np.arange(10_000) + 0.5) / 20_000  # the distance between two nodes, over twice their range
    overlap = float(np.mean(np.arccos(half) - half * np.sqrt(1 - half**2))) * 2 / math.pi
    yield check("mean overlap of two neighbourhoods", 0.6884, 0.68850, overlap, 1e-4, 2e-4)
    yield check("1 / overlap", 1.45, 1.4524, 1 / overlap, 1e-4, 0.005)
    for clients, layouts, reference in (100, 10, 1.28), (500, 2, 1.35):
        hops = fmean(hops for seed in range(layouts) for hops in _walks(clients, seed) if hops)
        yield check(f"hops of a failed search among {clients} clients", 1.45, reference, hops, 0.05)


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


def _run(scenario: Mapping[str, Any], seed: int, changes: Mapping[str, object]) -> dict[str, Any]:
    """Keys are the cell's, but for those of the catalogue."""
    changes = {"mesh.hello": "10s", **changes}
    keyed = {key if key.startswith("catalogue") else f"cells.mall.{key}": changes[key] for key in changes}
    return simulate(scenario, seed, keyed)


def _case(case: Case, seeds: Sequence[int]) -> Iterator[PaperCheck]:
    changes = {"requests.zipf.alpha": case.alpha, **case.changes}
    runs = [_run(mall(warm=case.warm), seed, changes) for seed in seeds]
    setting = f"{'warm' if case.warm else 'cold'}, alpha {case.alpha:g}"
    if case.delay_s:
        published, reference, tolerance = case.delay_s
        ours = fmean(run["latency_s"]["mean"] for run in runs)
        near = published and 0.1 * published
        yield check(f"delay (s): {case.name}, {setting}", published, reference, ours, tolerance, near)
    if case.alpha in TABLE_2 and not case.changes:
        within = [100 * fmean(sum(run["hits_by_hop"][:stop]) for run in runs) for stop in (1, 2, 3, 4, None)]
        printed, model = TABLE_2[case.alpha][0], TABLE_2[case.alpha][2 if case.warm else 1]
        tolerance = 5 if case.alpha == 1 and not case.warm else 3  # it depends on where the top items fall
        for hops, *figures in zip(HOPS, printed, model, within, strict=True):
            yield check(
                f"Table 2, {setting}: hits (%), {hops}", figures[0], figures[1], figures[2], tolerance, 0.05
            )
        yield check(f"{setting}: hits (%) from past the third hop", None, 0, within[4] - within[3], 0.3)
