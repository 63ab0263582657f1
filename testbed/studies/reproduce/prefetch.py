"""Tassiulas and Su on client prefetching, with the client's own policies. It needs the `optimum` extra."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from skyhop.client.policies.lookahead import Lookahead
from skyhop.client.policies.osla import Osla
from skyhop.client.policies.p import P
from skyhop.client.policies.pix import Pix
from skyhop.client.policy import ClientPolicy, Surroundings
from skyhop.testbed.models.optimum import flow_optimum, trellis_optimum
from skyhop.testbed.models.prefetch import Setting, savings
from skyhop.testbed.models.two_stage import mad_slots, z1
from skyhop.testbed.studies.reproduce.check import PaperCheck, Relation, Source, bound
from skyhop.testbed.studies.reproduce.experiment import Experiment, Finding, single_run
from skyhop.testbed.studies.reproduce.prefetch_tables import (
    PAPER,
    TABLES,
    deadline_curve,
    recorded_values,
    table,
)
from skyhop.testbed.views.figure import Figure

FIGURE_11 = [ord(letter) - ord("A") for letter in "BCDEFGHIJKLMNOAPAQRASTAUB"]
# An outside model's optimum and OSLA on a flat schedule, by items, places and slots.
LARGE_CASES = {(100, 10, 2_000): (28.271, 28.249), (1_000, 100, 3_000): (346.759, 346.609)}

check = partial(PaperCheck, PAPER)


def experiments(quick: bool) -> Iterator[Experiment]:
    """`quick` takes one row of each table, a tenth of the random cases, and one large case."""
    cases = 60 if quick else 600
    for name in TABLES:
        yield single_run(table, name, [2] if quick else [*range(1, 10)])
    yield single_run(recorded_values)
    yield single_run(deadline_curve, [1, 9] if quick else [*range(1, 26, 2)])
    yield single_run(_figure_11)
    yield single_run(_two_items, cases)
    yield single_run(_random_cases, cases)
    for case in list(LARGE_CASES)[: 1 if quick else None]:
        yield single_run(_large_case, *case)
    for schedule in "matched", "reversed":
        yield single_run(_policies, schedule, quick)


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


def _policies(schedule: str, quick: bool) -> Iterator[Finding]:
    """What each policy saves when the schedule suits the client, or when it does not."""
    sizes, slots = ([1, 10], 400) if quick else ([1, 2, 5, 10, 20, 40, 70], 2_000)
    rates, title = z1(1, 100, 100), f"Prefetching on a {schedule} schedule"
    policies: dict[str, Callable[[Surroundings], ClientPolicy]]
    policies = {"P": P, "PIX": Pix, "OSLA": Osla, "look-ahead, W = 10": partial(Lookahead, window=10)}
    cycle = mad_slots(rates if schedule == "matched" else rates[::-1], 2_000)
    settings = [Setting(cycle, rates, places, slots) for places in sizes]
    lines = {name: [savings(each, policy).mean() for each in settings] for name, policy in policies.items()}
    best = [flow_optimum(setting).mean() for setting in settings]
    what = f"On a {schedule} schedule: the most that any policy saves, over the optimum"
    most = round(np.divide(list(lines.values()), best).max(), 9)
    yield bound(PAPER, title, what, most, Relation.AT_MOST, 1, Source.MODEL)
    caption = f"Not in the paper. 100 Zipf items, {slots:,} slots, and MAD on the {schedule} popularity."
    labels = "cache size (items)", "latency saved (slots)"
    yield Figure(PAPER, title, *labels, sizes, lines | {"optimum": best}, caption)


def _figure_11() -> Iterator[Finding]:
    """W = 8 is an exact tie, on which the cache stays as it is. The paper prints two totals."""
    setting = Setting(FIGURE_11, np.pad([2 / 3, 1 / 3], (0, 19)), places=1, slots=23, initial=[0])
    title, best, short_sighted = "Figures 11 and 12: where OSLA fails", (95.33, 286 / 3), (72.67, 218 / 3)
    lines = {"optimum": flow_optimum(setting)[1:], "OSLA": savings(setting, Osla)[1:]}
    rows = [
        ("optimum by flow", best, lines["optimum"].sum()),
        ("OSLA", short_sighted, lines["OSLA"].sum()),
        ("optimum by trellis", best, trellis_optimum(setting) - setting.rewards[0, 0]),
    ]
    for window in range(1, 12):
        saved = savings(setting, partial(Lookahead, window=window))[1:].sum()
        rows.append((f"W = {window}", best if window > 8 else short_sighted, saved))
    judged = partial(check, source=Source.RECORDED, figure=title)
    for row, (name, (published, reference), ours) in enumerate(rows):
        yield judged(f"Figure 11, {name}", published, reference, ours, 1e-9, 0.005, repeat=row >= 2)
    caption = (
        "One place, for two wanted items among 21. The schedule is rebuilt from the paper's totals and prose."
    )
    values = {name: saved.tolist() for name, saved in lines.items()}
    yield Figure(PAPER, title, "slot", "latency saved (slots)", range(1, 23), values, caption)


def _two_items(count: int) -> Iterator[Finding]:
    """Theorem 2: with two items and one place, no policy saves more than OSLA in any slot."""
    title, slot_gaps, total_gaps = "Theorem 2: two items and one place", [], []
    for rng in map(np.random.default_rng, range(count)):
        cycle = rng.permutation([0, 1, *rng.integers(2, size=rng.integers(20))]).tolist()
        setting = Setting(cycle, rng.dirichlet([1, 1]), 1, int(rng.integers(2, 50)), [1 - cycle[0]])
        saved = savings(setting, Osla)  # from slot 1 on, a policy could hold either item
        slot_gaps.append(abs(setting.rewards.max(axis=1) - saved)[1:].max())
        total_gaps.append(abs(trellis_optimum(setting) - saved.sum()))
    for what, gaps, source in (
        ("the better item's saving in a slot", slot_gaps, Source.CLOSED_FORM),
        ("the trellis's total", total_gaps, Source.MODEL),
    ):
        what = f"Theorem 2: OSLA's worst gap to {what}, in {count} cases"
        yield check(what, None, 0, max(gaps), 1e-7, source=source, figure=title)
    shares = np.linspace(0.05, 0.95, 19).tolist()
    setting = Setting([0, 0, 0, 0, 1, 0, 1, 1], np.ones(2), 1, 160, [1])
    settings = [replace(setting, rates=np.array([share, 1 - share])) for share in shares]
    lines = {
        "optimum": [trellis_optimum(each) / each.slots for each in settings],
        "OSLA": [savings(each, Osla).mean() for each in settings],
        "P": [savings(each, P).mean() for each in settings],
    }
    caption = "The schedule is AAAABABB. OSLA lies on the optimum; P keeps the more popular item."
    yield Figure(PAPER, title, "share of requests for A", "latency saved (slots)", shares, lines, caption)


def _large_case(items: int, places: int, slots: int) -> Iterator[Finding]:
    """The outside model's first cache contents are not known, and are worth some 0.05%."""
    setting = Setting(range(items), z1(1, items, items), places, slots, initial=range(places))
    runs = {"optimum": flow_optimum(setting), "OSLA": savings(setting, Osla)}
    for (name, saved), reference in zip(runs.items(), LARGE_CASES[items, places, slots], strict=True):
        what = f"Flat schedule, {items} items, K = {places}: {name}"
        yield check(what, None, reference, saved.mean(), 0.001 * reference, source=Source.RECORDED)


def _random_cases(count: int) -> Iterator[Finding]:
    settings = [random_setting(seed, equal_rates=True) for seed in range(count)]
    gap = max(abs(trellis_optimum(setting) - savings(setting, Osla).sum()) for setting in settings)
    what = f"Theorem 1, equal rates: OSLA's worst gap to the optimum in {count} cases"
    yield check(what, None, 0, gap, 1e-7, source=Source.MODEL)
    for name in "latency", "deadlines":
        settings = [random_setting(seed, deadlines=name == "deadlines") for seed in range(count // 2)]
        gap = max(abs(trellis_optimum(setting) - flow_optimum(setting).sum()) for setting in settings)
        what = f"Flow against trellis, {name}: worst gap in {len(settings)} cases"
        yield check(what, None, 0, gap, 1e-7, source=Source.MODEL)
