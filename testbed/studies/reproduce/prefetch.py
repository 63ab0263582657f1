"""Tassiulas and Su on client prefetching, with the client's own policies.

The paper does not print the schedules of its tables. Table I(a) is checked on a cycle of the same length,
annealed for response time alone. For Tables I(b) and II no near enough schedule is known.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from skyhop.client.policies.lookahead import Lookahead
from skyhop.client.policies.osla import Osla
from skyhop.client.policies.p import P
from skyhop.client.policies.pix import Pix
from skyhop.client.policy import ClientPolicy, Surroundings
from skyhop.testbed.models.bounds import ammar_bound
from skyhop.testbed.models.optimum import flow_optimum, trellis_optimum
from skyhop.testbed.models.prefetch import Setting, savings
from skyhop.testbed.models.response import mean_response_time
from skyhop.testbed.models.two_stage import mad_slots, z1
from skyhop.testbed.studies.reproduce.check import PaperCheck
from skyhop.testbed.views.figure import Figure

PAPER = "client prefetch"
FIGURE_11 = [ord(letter) - ord("A") for letter in "BCDEFGHIJKLMNOAPAQRASTAUB"]
CYCLE_83 = [*map(int, "40281590732104685012390741205683102479015320684107235019640218307512064391082570136")]
# The saving per slot with 1 to 7 places: published for W = 1, and an independent model's OSLA and optimum.
TABLE_IA = [
    (1.05, 1.097, 1.099),
    (1.80, 1.841, 1.843),
    (2.41, 2.440, 2.440),
    (2.92, 2.944, 2.944),
    (3.35, 3.363, 3.363),
    (3.70, 3.697, 3.699),
    (3.96, 3.962, 3.963),
]
# The model's optimum and OSLA on a flat schedule, by items, places and slots.
LARGE_CASES = {(100, 10, 2_000): (28.271, 28.249), (1_000, 100, 3_000): (346.759, 346.609)}

check = partial(PaperCheck, PAPER)


def checks(quick: bool = False) -> Iterator[PaperCheck]:
    """`quick` tries a tenth of the random cases and one large one. It needs the `optimum` extra."""
    yield from _figure_11()
    yield from _table_ia()
    yield from _large_cases(1 if quick else None)
    yield from _random_cases(60 if quick else 600)


def curves(quick: bool = False) -> Iterator[Figure]:
    """What each policy saves, on 100 Zipf items, when the schedule suits the client and when it does not."""
    sizes, slots = ([1, 10], 400) if quick else ([1, 2, 5, 10, 20, 40, 70], 2_000)
    rates = z1(1, 100, 100)
    policies: dict[str, Callable[[Surroundings], ClientPolicy]]
    policies = {"P": P, "PIX": Pix, "OSLA": Osla, "look-ahead, W = 10": partial(Lookahead, window=10)}
    for name, served in ("matched", rates), ("reversed", rates[::-1]):
        cycle = mad_slots(served, 2_000)
        settings = [Setting(cycle, rates, places, slots) for places in sizes]
        runs = {
            label: [savings(setting, policy) for setting in settings] for label, policy in policies.items()
        }
        runs["optimum"] = [flow_optimum(setting) for setting in settings]
        lines = {label: [float(saved.mean()) for saved in run] for label, run in runs.items()}
        yield Figure(
            PAPER,
            f"Prefetching on a {name} schedule",
            "cache size (items)",
            "latency saved (slots)",
            sizes,
            lines,
        )


def random_setting(seed: int, equal_rates: bool = False, deadlines: bool = False) -> Setting:
    """Small enough for the trellis: up to 8 items and 49 slots."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 9))
    places = int(rng.integers(1, count))
    return Setting(
        cycle=rng.permutation([*range(count), *rng.integers(count, size=rng.integers(20))]).tolist(),
        rates=np.ones(count) if equal_rates else rng.dirichlet(np.ones(count)),
        places=places,
        slots=int(rng.integers(2, 50)),
        initial=rng.permutation(count)[: rng.integers(places + 1)].tolist(),
        deadlines=[(deadline, 1 / 3) for deadline in rng.integers(1, 12, 3).tolist()] if deadlines else [],
    )


def _figure_11() -> Iterator[PaperCheck]:
    """The saving over slots 1 to 22. W = 8 is an exact tie, on which the cache stays as it is."""
    setting = Setting(FIGURE_11, np.pad([2 / 3, 1 / 3], (0, 19)), places=1, slots=23, initial=[0])
    best, short_sighted = (95.33, 286 / 3), (72.67, 218 / 3)
    rows = [
        ("optimum by trellis", best, trellis_optimum(setting) - setting.rewards[0, 0]),
        ("optimum by flow", best, flow_optimum(setting)[1:].sum()),
        ("OSLA", short_sighted, savings(setting, Osla)[1:].sum()),
    ]
    for window in range(1, 12):
        saved = savings(setting, partial(Lookahead, window=window))[1:].sum()
        rows.append((f"W = {window}", best if window > 8 else short_sighted, saved))
    for name, (published, reference), ours in rows:
        yield check(f"Figure 11, {name}", published, reference, float(ours), 1e-9, 0.005)


def _table_ia() -> Iterator[PaperCheck]:
    rates, steady = z1(1, 10, 10), slice(2 * 83, 8 * 83)
    yield check("Table I(a): the cycle's MRT", None, 4.3373, mean_response_time(CYCLE_83, rates), 1e-4)
    yield check("Table I(a): Ammar's bound", None, 4.3036, ammar_bound(rates), 1e-4)
    for places, (published, osla, optimum) in enumerate(TABLE_IA, 1):
        name, setting = f"Table I(a), K = {places}", Setting(CYCLE_83, rates, places, slots=830)
        yield check(
            f"{name}: OSLA", published, osla, float(savings(setting, Osla)[steady].mean()), 0.002, 0.06
        )
        yield check(f"{name}: optimum", None, optimum, float(flow_optimum(setting)[steady].mean()), 0.002)


def _large_cases(count: int | None) -> Iterator[PaperCheck]:
    """The model's first cache contents are not known, and are worth some 0.05%."""
    for (items, places, slots), references in list(LARGE_CASES.items())[:count]:
        setting = Setting(range(items), z1(1, items, items), places, slots, initial=range(places))
        runs = {"optimum": flow_optimum(setting), "OSLA": savings(setting, Osla)}
        for (name, saved), reference in zip(runs.items(), references, strict=True):
            what = f"Flat schedule, {items} items, K = {places}: {name}"
            yield check(what, None, reference, float(saved.mean()), 0.001 * reference)


def _random_cases(count: int) -> Iterator[PaperCheck]:
    settings = [random_setting(seed, equal_rates=True) for seed in range(count)]
    gap = max(abs(trellis_optimum(setting) - savings(setting, Osla).sum()) for setting in settings)
    yield check(
        f"Theorem 1, equal rates: OSLA's worst gap to the optimum in {count} cases", 0, 0, float(gap), 1e-7
    )
    for name in "latency", "deadlines":
        settings = [random_setting(seed, deadlines=name == "deadlines") for seed in range(count // 2)]
        gap = max(abs(trellis_optimum(setting) - flow_optimum(setting).sum()) for setting in settings)
        yield check(
            f"Flow against trellis, {name}: worst gap in {len(settings)} cases", None, 0, float(gap), 1e-7
        )
