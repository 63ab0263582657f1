"""Figures 8 to 10, 15 and 16 of Ercetin and Tassiulas, from shorter runs than its tables have."""

import functools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from skyhop.testbed.models.bounds import two_stage_bound
from skyhop.testbed.models.slots import SlottedProgramme
from skyhop.testbed.models.two_stage import z1
from skyhop.testbed.studies.reproduce.check import PaperCheck, Relation, Source, bound
from skyhop.testbed.studies.reproduce.experiment import Experiment, Finding, Results, Run
from skyhop.testbed.studies.reproduce.two_stage_runs import (
    PAPER,
    WARM_UP,
    flat_programme,
    mad_programme,
    mad_response,
    response,
)
from skyhop.testbed.views.figure import Figure

FIGURE_10 = "Figure 10: uniform requests under a skewed satellite"
FIGURE_15 = "Figure 15: the policies and the lower bound"
_RESPONSE = "response time (satellite slots)"

Popularity = tuple[float, ...]


class Plot(NamedTuple):
    """The satellite runs MAD on its popularity, or is flat if it has none."""

    title: str
    satellite: Popularity | None
    requests: Popularity
    policies: Sequence[str]
    ratios: Sequence[int]
    caption: str


def experiments(quick: bool) -> Iterator[Experiment]:
    sizes, slots = ([1, 100], 1_500) if quick else ([1, 2, 5, 10, 20, 40, 70, 100], 5_000)
    zipf, skewed, ratios = _zipf(1), _zipf(50), (1,) if quick else (1, 2, 4)
    title, caption = "Figure 8(a): TWT with ten items", "The satellite runs MAD on z1(5, 10, 10)."
    few = Plot(title, _zipf(5, 10), _zipf(1, 10), ["twt"], ratios, caption)
    yield _by_cache_size(few, [1, 10] if quick else range(1, 11), slots)
    mismatched, flat = (
        "The satellite runs MAD on z1(50, 100, 100).",
        "The satellite repeats 100 items in turn.",
    )
    for plot in (
        Plot("Figure 8(b): TWT under a mismatched satellite", skewed, zipf, ["twt"], ratios, mismatched),
        Plot("Figure 9: ETT under a flat satellite", None, zipf, ["ett"], ratios, flat),
        Plot(FIGURE_10, skewed, (0.01,) * 100, ["twt", "ett"], [1], mismatched),
        Plot(FIGURE_15, None, zipf, ["twt", "ett", "lb"], [1], flat),
    ):
        yield _by_cache_size(plot, sizes, slots)
    yield _figure_16([2, 30] if quick else [2, 5, 10, 30, 70], slots)


def _zipf(first: int, items: int = 100) -> Popularity:
    return tuple(z1(first, items, items).tolist())


@functools.lru_cache(maxsize=2)
def _programme(satellite: Popularity | None, slots: int) -> SlottedProgramme:
    return mad_programme(np.array(satellite), slots) if satellite else flat_programme(100)


def _point(
    satellite: Popularity | None, requests: Popularity, policy: str, places: int, ratio: int, slots: int
) -> float:
    """`policy` may also be "lb", the lower bound, or "mad", a station that holds every item."""
    programme, popularity = _programme(satellite, slots), np.array(requests)
    if policy == "lb":
        return two_stage_bound(popularity, programme.rates, places, ratio)
    if policy == "mad":
        return mad_response(popularity, ratio, slots)
    return response(programme, popularity, policy, places, ratio, slots)


def _by_cache_size(plot: Plot, sizes: Sequence[int], slots: int) -> Experiment:
    """The last size holds every item. A slower station runs for longer, to send as many items."""
    title, policies = plot.title, [policy for policy in plot.policies if policy != "lb"]
    point = partial(Run, _point, plot.satellite, plot.requests)
    runs = {
        (policy, ratio, places): point(policy, places, ratio, slots + (slots - WARM_UP) * (ratio - 1))
        for ratio in plot.ratios
        for policy in (*policies, "lb", "mad")
        for places in (sizes[-1:] if policy == "mad" else sizes)
    }

    def conclude(results: Results) -> Iterator[Finding]:
        def line(policy: str, ratio: int) -> list[float]:
            return [results[policy, ratio, places] for places in sizes]

        for ratio in plot.ratios:
            for policy in policies:
                name, ours = f"{title.partition(':')[0]}, {policy.upper()}, r = {ratio}", line(policy, ratio)
                what, by_mad = f"{name}: a full cache, beside MAD", results["mad", ratio, sizes[-1]]
                yield PaperCheck(
                    PAPER, what, None, by_mad, ours[-1], 0.005 * by_mad, source=Source.MODEL, figure=title
                )
                yield _above_bound(title, name, ours, line("lb", ratio))
        lines = {f"{p.upper()}, r = {ratio}": line(p, ratio) for p in plot.policies for ratio in plot.ratios}
        caption = f"{plot.caption} A terrestrial slot lasts r satellite slots. A run has {slots:,} or more."
        yield Figure(PAPER, title, "cache size (items)", _RESPONSE, sizes, lines, caption)

    return Experiment(runs, conclude)


def _above_bound(title: str, name: str, ours: Sequence[float], bounds: Sequence[float]) -> PaperCheck:
    what, least = f"{name}: the least ratio to the lower bound", round(np.divide(ours, bounds).min(), 9)
    return bound(PAPER, title, what, least, Relation.AT_LEAST, 1, Source.CLOSED_FORM)


def _figure_16(sizes: Sequence[int], slots: int) -> Experiment:
    """Two groups with ETT stations. The first has 30 places, and the weight kappa on the satellite."""
    title, kappas, runs = "Figure 16: the weight of each group on the satellite", (0, 0.25, 0.5, 0.75, 1), {}
    for kappa in kappas:
        satellite = tuple((kappa * z1(1, 100, 100) + (1 - kappa) * z1(50, 100, 100)).tolist())
        for policy in "ett", "lb":
            for first, places in (1, 30), *((50, size) for size in sizes):
                runs[policy, kappa, first, places] = Run(
                    _point, satellite, _zipf(first), policy, places, 1, slots
                )

    def conclude(results: Results) -> Iterator[Finding]:
        def overall(policy: str, kappa: float) -> list[float]:
            return [(results[policy, kappa, 1, 30] + results[policy, kappa, 50, size]) / 2 for size in sizes]

        lines = {f"kappa = {kappa}": overall("ett", kappa) for kappa in kappas}
        for (name, ours), kappa in zip(lines.items(), kappas, strict=True):
            yield _above_bound(title, f"Figure 16, {name}", ours, overall("lb", kappa))
        table, states = np.array(list(lines.values())), partial(bound, PAPER, title)
        what = f"Figure 16, the smaller cache needs more weight: the best kappa at {sizes[0]} places"
        yield states(what, kappas[table[:, 0].argmin()], Relation.AT_MOST, 0.25)
        what = "Figure 16, equal weights are reasonable: their worst ratio to the best (our limit)"
        yield states(what, (table[2] / table.min(axis=0)).max(), Relation.AT_MOST, 1.1)
        caption = (
            f"The mean of two groups with ETT stations, from runs of {slots:,} slots. The first has "
            "30 places, wants z1(1, 100, 100) and has the weight kappa. The second wants z1(50, 100, 100)."
        )
        yield Figure(PAPER, title, "the second group's cache size (items)", _RESPONSE, sizes, lines, caption)

    return Experiment(runs, conclude)
