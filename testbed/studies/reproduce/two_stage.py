"""Ercetin and Tassiulas on two-stage broadcast, with the ground station's own policies.

Tables 1-3 do not reproduce: ETT as the paper describes it does better than the paper reports, except
where the cache holds every wanted item. The cause is unknown, and nothing here is tuned to them.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from skyhop.arrays import Floats
from skyhop.ground_station.policies import POLICIES
from skyhop.protocol import mad
from skyhop.server.design import Audience, aggregate, wsat
from skyhop.testbed.models.bounds import ammar_bound, two_stage_bound
from skyhop.testbed.models.response import mean_response_time
from skyhop.testbed.models.slots import SlottedProgramme
from skyhop.testbed.models.two_stage import mad_slots, relay_slots, z1
from skyhop.testbed.studies.reproduce.check import PaperCheck
from skyhop.testbed.studies.reproduce.two_stage_tables import CELLS, GROUPS, HEADROOM, OVERALL
from skyhop.testbed.views.figure import Figure

PAPER = "two-stage broadcast"
SLOTS, WARM_UP = 22_000, 2_000
DESIGNS = {"WSAT": wsat, "aggregate": aggregate}

check = partial(PaperCheck, PAPER)


def parts(quick: bool = False) -> list[Callable[[], Iterator[PaperCheck]]]:
    """`quick` shortens the runs that soon repeat themselves, and leaves out most cells of the tables."""
    slots = 2 * WARM_UP if quick else SLOTS
    small: list[Callable[[], Iterator[PaperCheck]]]
    small = [partial(part, slots) for part in (_examples, _short_trace, _small_cache)]
    if quick:
        return [*small, partial(_table, 1, "WSAT", first_group=3), partial(_headroom, *HEADROOM[0], slots)]
    tables = [partial(_table, *key) for key in CELLS]
    return [*small, *tables, *(partial(_headroom, *row, slots) for row in HEADROOM), _figure_10]


def curves(quick: bool = False) -> Iterator[Figure]:
    """Response time against cache size, from shorter runs than the checks use."""
    sizes, slots = ([1, 100], 1_500) if quick else ([1, 2, 5, 10, 20, 40, 70, 100], 5_000)
    zipf, skewed = z1(1, 100, 100), SlottedProgramme(mad_slots(z1(50, 100, 100), slots + WARM_UP), 100)
    flat = _flat(100)
    for title, satellite, popularity, ratios, policies in [
        ("Figure 8(b): TWT under a mismatched satellite", skewed, zipf, (1, 2, 4), ["twt"]),
        ("Figure 9: ETT under a flat satellite", flat, zipf, (1, 2, 4), ["ett"]),
        (
            "Figure 10: uniform requests under a skewed satellite",
            skewed,
            np.full(100, 0.01),
            (1,),
            ["twt", "ett"],
        ),
        ("Figure 15: the policies and the lower bound", flat, zipf, (1,), ["twt", "ett", "LB"]),
    ]:
        lines = {
            f"{policy.upper()}, r = {ratio}": [
                two_stage_bound(popularity, satellite.rates, places, ratio)
                if policy == "LB"
                else _response(satellite, popularity, policy, places, ratio, slots)
                for places in sizes
            ]
            for policy in policies
            for ratio in ratios
        }
        yield Figure(PAPER, title, "cache size (items)", "mean response time (satellite slots)", sizes, lines)


def _flat(item_count: int) -> SlottedProgramme:
    return SlottedProgramme(range(item_count), item_count)


def _response(
    satellite: SlottedProgramme,
    popularity: Floats,
    policy: str,
    places: int,
    ratio: int = 1,
    slots: int = SLOTS,
) -> float:
    mad.prepare()  # the catalogues are small, but the runs are long
    sent = relay_slots(satellite, popularity, POLICIES[policy], places, ratio, slots)
    return mean_response_time(sent[min(WARM_UP, slots // 2) // ratio :], popularity, ratio)


def _mad_response(popularity: Floats, ratio: int = 1) -> float:
    return mean_response_time(mad_slots(popularity, SLOTS // ratio)[WARM_UP // ratio :], popularity, ratio)


def _differences(sent: list[int], expected: str) -> int:
    """`expected` counts items from 1, so that 0 is an idle slot."""
    return sum(item + 1 != int(word) for item, word in zip(sent, expected.split(), strict=True))


def _examples(slots: int) -> Iterator[PaperCheck]:
    wants = np.tile([0.25, 0, 0, 0], 4)
    steady = relay_slots(_flat(16), wants, POLICIES["fifo"], places=2, ratio=2, slots=160, schedule="flat")[
        -16:
    ]
    wrong = min(_differences(steady[first : first + 8], "1 13 5 1 9 5 13 9") for first in range(8))
    yield check("Section 3.1: sends that differ from the steady cycle", 0, 0, wrong, 0)
    yield check("Section 3.1: FIFO station", 4.25, 4.25, mean_response_time(steady, wants, 2), 0)
    yield check("Section 3.1: satellite alone", 8, 8, mean_response_time(range(16), wants), 0)
    yield check("MAD on 20 Zipf items", 8.07, 8.079, _mad_response(z1(1, 20, 20)), 0.02)
    for count, bound in (20, 8.0172), (100, 33.3091):
        yield check(f"Ammar's bound, {count} Zipf items", None, bound, ammar_bound(z1(1, count, count)), 1e-4)
    zipf, flat = z1(1, 100, 100), _flat(100)
    yield check("LB, flat satellite, C = 0", None, 50, two_stage_bound(zipf, flat.rates, 0), 1e-6)
    for policy in "twt", "ett":  # the paper's values are read from a plot
        name = f"Figure 15, {policy.upper()}"
        yield check(f"{name}, C = 1", 50, 50, _response(flat, zipf, policy, 1, 1, slots), 0.01, 0.5)
        yield check(f"{name}, C = 100", 33.5, 33.37, _response(flat, zipf, policy, 100), 0.05, 0.5)


def _short_trace(slots: int) -> Iterator[PaperCheck]:
    popularity = np.array([0.41, 0.23, 0.17, 0.12, 0.07])
    wrong = _differences(mad_slots(popularity, 20), "1 2 1 3 4 1 2 5 3 1 4 2 1 3 5 1 2 4 3 1")
    yield check("Short trace, MAD: sends that differ", None, 0, wrong, 0)
    for policy in "twt", "ett":
        name = f"Short trace, {policy.upper()}"
        sent = relay_slots(_flat(5), popularity, POLICIES[policy], places=2, ratio=1, slots=20)
        wrong = _differences(sent, "0 1 2 3 1 4 5 2 1 3 4 1 2 3 1 5 4 2 1 3")
        yield check(f"{name}: sends that differ", None, 0, wrong, 0)
        yield check(
            f"{name}: long-run MRT", None, 2.376, _response(_flat(5), popularity, policy, 2, 1, slots), 0.001
        )


def _small_cache(slots: int) -> Iterator[PaperCheck]:
    """The paper conjectures that min(T / r, N) places let both policies send what MAD would. TWT does not."""
    popularity, name = z1(1, 4, 4), "Cache of T / r, with N = T = r = 4"
    yield check(f"{name}: MAD", None, 7.696, _mad_response(popularity, 4), 0.001)
    yield check(f"{name}: ETT", None, 7.696, _response(_flat(4), popularity, "ett", 1, 4, slots), 0.001)
    yield check(f"{name}: TWT", None, 8.0, _response(_flat(4), popularity, "twt", 1, 4, slots), 0.001)


def _table(table: int, design: str, first_group: int = 0) -> Iterator[PaperCheck]:
    """Within 1% of the reference, and of the paper."""
    audiences = [
        Audience(z1(first, length, 100), cache_items=places) for first, length, places in GROUPS[table]
    ]
    sent = mad_slots(DESIGNS[design](audiences), SLOTS + WARM_UP)  # the station looks past the run's end
    satellite = SlottedProgramme(sent, 100)
    rates = np.bincount(sent[WARM_UP:SLOTS], minlength=100) / (SLOTS - WARM_UP)
    etts = []
    for group, (published, ett, twt, bound, direct) in enumerate(CELLS[table, design]):
        if group < first_group:
            continue
        name = f"Table {table}, {design}, group {group + 1}"
        popularity, places = audiences[group].popularity, GROUPS[table][group][2]
        etts.append(_response(satellite, popularity, "ett", places))
        yield check(f"{name}: ETT", published, ett, etts[-1], 0.01 * ett)
        for column, reference, ours in [
            ("TWT", twt, _response(satellite, popularity, "twt", places)),
            ("LB", bound, two_stage_bound(popularity, rates, places)),
            ("Direct", direct, mean_response_time(sent[WARM_UP:SLOTS], popularity)),
        ]:
            yield check(f"{name}: {column}", None, reference, ours, 0.01 * reference)
    if not first_group:
        published, ett = OVERALL[table, design]
        yield check(
            f"Table {table}, {design}, overall: ETT", published, ett, float(np.mean(etts)), 0.01 * ett
        )


def _headroom(
    ratio: int, places: int, twt: float, ett: float, bound: float, slots: int
) -> Iterator[PaperCheck]:
    zipf, flat, name = z1(1, 100, 100), _flat(100), f"Flat satellite, r = {ratio}, C = {places}"
    for policy, reference in ("twt", twt), ("ett", ett):
        ours = _response(flat, zipf, policy, places, ratio, slots)
        yield check(f"{name}: {policy.upper()}", None, reference, ours, 0.005 * reference)
    yield check(f"{name}: LB", None, bound, two_stage_bound(zipf, flat.rates, places, ratio), 0.01)


def _figure_10() -> Iterator[PaperCheck]:
    skewed = SlottedProgramme(mad_slots(z1(50, 100, 100), SLOTS + WARM_UP), 100)
    for policy, reference in ("twt", 61.65), ("ett", 64.16):
        ours = _response(skewed, np.full(100, 0.01), policy, 5)
        yield check(f"Figure 10, C = 5: {policy.upper()}", None, reference, ours, 0.01 * reference)
