"""Ercetin and Tassiulas on two-stage broadcast, with the ground station's own policies.

Tables 1-3 do not reproduce: ETT as the paper describes it does better than the paper reports, except
where the cache holds every wanted item. The cause is unknown, and nothing here is tuned to them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from skyhop.ground_station.policies import POLICIES
from skyhop.server.design import Audience, aggregate, wsat
from skyhop.testbed.models.bounds import ammar_bound, two_stage_bound
from skyhop.testbed.models.response import mean_response_time
from skyhop.testbed.models.two_stage import mad_slots, relay_slots, z1
from skyhop.testbed.studies.reproduce import two_stage_figures
from skyhop.testbed.studies.reproduce.check import PaperCheck, Source
from skyhop.testbed.studies.reproduce.experiment import Experiment, single_run
from skyhop.testbed.studies.reproduce.two_stage_runs import (
    PAPER,
    SLOTS,
    WARM_UP,
    flat_programme,
    mad_programme,
    mad_response,
    response,
)
from skyhop.testbed.studies.reproduce.two_stage_tables import CELLS, GROUPS, HEADROOM, OVERALL

DESIGNS = {"WSAT": wsat, "aggregate": aggregate}
TABLE_SLOTS = 10_000  # the outside model ran 22,000, but the response time has settled by then

check = partial(PaperCheck, PAPER, source=Source.RECORDED)
formula = partial(PaperCheck, PAPER, source=Source.CLOSED_FORM)


def experiments(quick: bool) -> Iterator[Experiment]:
    """`quick` shortens the runs that soon repeat themselves, and leaves out most cells of the tables."""
    slots = 2 * WARM_UP if quick else SLOTS
    if quick:
        yield single_run(_table, 1, "WSAT", 3)
    else:
        yield from (single_run(_table, *key) for key in CELLS)
        yield single_run(_figure_10)
    yield from two_stage_figures.experiments(quick)
    yield from (single_run(_headroom, *row, slots) for row in HEADROOM[: 1 if quick else None])
    yield from (single_run(part, slots) for part in (_examples, _short_trace, _small_cache))


def _differences(sent: list[int], expected: str) -> int:
    """`expected` counts items from 1, so that 0 is an idle slot."""
    return sum(item + 1 != int(word) for item, word in zip(sent, expected.split(), strict=True))


def _examples(slots: int) -> Iterator[PaperCheck]:
    wants = np.tile([0.25, 0, 0, 0], 4)
    steady = relay_slots(
        flat_programme(16), wants, POLICIES["fifo"], places=2, ratio=2, slots=160, schedule="flat"
    )[-16:]
    wrong = min(_differences(steady[first : first + 8], "1 13 5 1 9 5 13 9") for first in range(8))
    yield check("Section 3.1: sends that differ from the steady cycle", None, 0, wrong, 0)
    yield check(
        "Section 3.1: FIFO station", 4.25, 4.25, mean_response_time(steady, wants, 2), 0, source=Source.TABLE
    )
    yield check(
        "Section 3.1: satellite alone", 8, 8, mean_response_time(range(16), wants), 0, source=Source.TABLE
    )
    yield check(
        "MAD on 20 Zipf items", 8.07, 8.079, mad_response(z1(1, 20, 20)), 0.02, repeat=True
    )  # in Table 1
    for count, bound in (20, 8.0172), (100, 33.3091):
        yield formula(
            f"Ammar's bound, {count} Zipf items", None, bound, ammar_bound(z1(1, count, count)), 1e-4
        )
    zipf, flat = z1(1, 100, 100), flat_programme(100)
    yield formula("LB, flat satellite, C = 0", None, 50, two_stage_bound(zipf, flat.rates, 0), 1e-6)
    for policy in "twt", "ett":
        name, judged = f"Figure 15, {policy.upper()}", partial(check, figure=two_stage_figures.FIGURE_15)
        yield judged(f"{name}, C = 1", None, 50, response(flat, zipf, policy, 1, 1, slots), 0.01)
        yield judged(f"{name}, C = 100", None, 33.37, response(flat, zipf, policy, 100), 0.05)


def _short_trace(slots: int) -> Iterator[PaperCheck]:
    popularity = np.array([0.41, 0.23, 0.17, 0.12, 0.07])
    wrong = _differences(mad_slots(popularity, 20), "1 2 1 3 4 1 2 5 3 1 4 2 1 3 5 1 2 4 3 1")
    yield check("Short trace, MAD: sends that differ", None, 0, wrong, 0)
    for policy in "twt", "ett":
        name = f"Short trace, {policy.upper()}"
        sent = relay_slots(flat_programme(5), popularity, POLICIES[policy], places=2, ratio=1, slots=20)
        wrong = _differences(sent, "0 1 2 3 1 4 5 2 1 3 4 1 2 3 1 5 4 2 1 3")
        yield check(f"{name}: sends that differ", None, 0, wrong, 0)
        yield check(
            f"{name}: long-run MRT",
            None,
            2.376,
            response(flat_programme(5), popularity, policy, 2, 1, slots),
            0.001,
        )


def _small_cache(slots: int) -> Iterator[PaperCheck]:
    """The paper conjectures that min(T / r, N) places let both policies send what MAD would. TWT does not."""
    popularity, name = z1(1, 4, 4), "Cache of T / r, with N = T = r = 4"
    yield check(f"{name}: MAD", None, 7.696, mad_response(popularity, 4), 0.001)
    yield check(
        f"{name}: ETT", None, 7.696, response(flat_programme(4), popularity, "ett", 1, 4, slots), 0.001
    )
    yield check(f"{name}: TWT", None, 8.0, response(flat_programme(4), popularity, "twt", 1, 4, slots), 0.001)


def _table(table: int, design: str, first_group: int = 0) -> Iterator[PaperCheck]:
    """Within 1% of the reference, and of the paper."""
    audiences = [
        Audience(z1(first, length, 100), cache_items=places) for first, length, places in GROUPS[table]
    ]
    satellite = mad_programme(DESIGNS[design](audiences), TABLE_SLOTS)
    sent = satellite.cycle
    rates = np.bincount(sent[WARM_UP:TABLE_SLOTS], minlength=100) / (TABLE_SLOTS - WARM_UP)
    etts = []
    for group, (published, ett, twt, bound, direct) in enumerate(CELLS[table, design]):
        if group < first_group:
            continue
        name = f"Table {table}, {design}, group {group + 1}"
        popularity, places = audiences[group].popularity, GROUPS[table][group][2]
        etts.append(response(satellite, popularity, "ett", places, 1, TABLE_SLOTS))
        yield check(f"{name}: ETT", published, ett, etts[-1], 0.01 * ett)
        for column, reference, ours in [
            ("TWT", twt, response(satellite, popularity, "twt", places, 1, TABLE_SLOTS)),
            ("LB", bound, two_stage_bound(popularity, rates, places)),
            ("Direct", direct, mean_response_time(sent[WARM_UP:TABLE_SLOTS], popularity)),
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
    zipf, flat, name = z1(1, 100, 100), flat_programme(100), f"Flat satellite, r = {ratio}, C = {places}"
    for policy, reference in ("twt", twt), ("ett", ett):
        ours = response(flat, zipf, policy, places, ratio, slots)
        yield check(f"{name}: {policy.upper()}", None, reference, ours, 0.005 * reference)
    yield check(f"{name}: LB", None, bound, two_stage_bound(zipf, flat.rates, places, ratio), 0.01)


def _figure_10() -> Iterator[PaperCheck]:
    skewed = mad_programme(z1(50, 100, 100), SLOTS)
    for policy, reference in ("twt", 61.65), ("ett", 64.16):
        ours = response(skewed, np.full(100, 0.01), policy, 5)
        yield check(
            f"Figure 10, C = 5: {policy.upper()}",
            None,
            reference,
            ours,
            0.01 * reference,
            figure=two_stage_figures.FIGURE_10,
        )
