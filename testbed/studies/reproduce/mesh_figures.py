"""Figures 5 to 9 of Mayank and Ravishankar. The paper's text says which way each goes, and little more."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skyhop.testbed.models.bounds import ammar_bound
from skyhop.testbed.studies.reproduce.check import PaperCheck, Relation, Source, bound
from skyhop.testbed.studies.reproduce.experiment import Experiment, Finding, Results
from skyhop.testbed.studies.reproduce.mesh_runs import (
    NO_CACHE,
    PAPER,
    POWER_W,
    REPEATS,
    WARM_ALPHAS,
    measured,
    modelled,
    scenario,
)
from skyhop.testbed.views.figure import Figure

_ITEM_S = 1024 * 8 / 11e6
_DELAY = "mean latency (s)"

_check = partial(PaperCheck, PAPER)


class Axis(NamedTuple):
    """One of Table 1's ranges. `rises` is what the paper says of the delay along it."""

    number: str
    label: str
    key: str
    points: Sequence[float]
    written: Callable[[Any], object]
    rises: bool


def experiments(quick: bool) -> Iterator[Experiment]:
    scale = 0.1 if quick else 0.25

    def scaled(*counts: int) -> list[float]:
        return [round(count * scale) for count in counts]

    for axis in (
        Axis("5(a)", "cache size (% of the items)", "clients.cache", [5, 10, 20, 40], "{}%".format, False),
        Axis("5(b)", "Zipf skew", "requests.zipf.alpha", [0, 0.4, 0.7, 1], float, False),
        Axis("6(a)", "segment size (items)", "station.segment", scaled(100, 200, 300, 500), int, False),
        Axis("6(b)", "top speed (m/s)", "mesh.mobility.speed", [0, 0.5, 1, 2], _speeds, True),
        Axis("7(a)", "items", "catalogue.items", scaled(500, 1000, 2000, 5000), int, True),
        Axis("7(b)", "clients", "clients.count", scaled(25, 50, 100, 200), int, False),
        Axis("8(a)", "silence (s)", "station.silence", [10, 30, 60, 120], "{}s".format, True),
    ):
        yield along(axis._replace(points=axis.points[::3]) if quick else axis, scale)
    if not quick:
        yield from (_figure_8b(), _figure_9a(), figure_9b(1.0, (0, 1)))


def _speeds(top: float) -> list[str]:
    return ["0m/s", f"{top}m/s"]


def _cycle_s(setting: dict[str, Any]) -> float:
    items, station = setting["catalogue"]["items"], setting["cells"]["mall"]["station"]
    return float(items * _ITEM_S + items / station["segment"] * float(station["silence"].removesuffix("s")))


def _delays(results: Results) -> dict[str, list[float]]:
    """The runs' keys are (line, x)."""
    lines: dict[str, list[float]] = {}
    for (line, _), run in results.items():
        lines.setdefault(line, []).append(run["delay_s"])
    return lines


def along(axis: Axis, scale: float) -> Experiment:
    """Clients with no cache need no warm-up."""
    title = f"Figure {axis.number}, on a mall of {scale:g} times the size"
    settings = {
        (line, x): scenario(0.7, not changes, {**changes, axis.key: axis.written(x)}, scale)
        for line, changes in (("none", NO_CACHE), ("hrw", {}))
        for x in axis.points
    }

    def conclude(results: Results) -> Iterator[Finding]:
        lines, name = _delays(results), f"Figure {axis.number}"
        halves = [_cycle_s(settings["none", x]) / 2 for x in axis.points]
        what, worst = (
            f"{name}, no cache: worst distance from half a cycle, %",
            abs(np.divide(lines["none"], halves) - 1),
        )
        yield _check(what, None, 0, 100 * worst.max(), 10, source=Source.CLOSED_FORM, figure=title)
        way, relation = ("rises", Relation.AT_LEAST) if axis.rises else ("falls", Relation.AT_MOST)
        what = f"{name}, HRW's delay {way}: the last point over the first"
        yield bound(PAPER, title, what, lines["hrw"][-1] / lines["hrw"][0], relation, 1)
        what = f"{name}, HRW shortens the delay: its largest share of that with no cache"
        yield bound(PAPER, title, what, np.divide(lines["hrw"], lines["none"]).max(), Relation.AT_MOST, 1)
        caption = (
            f"One run a point, on the disc. HRW has a warm-up of {6000 * scale:,g} s; the paper has none."
        )
        yield Figure(PAPER, title, axis.label, _DELAY, axis.points, lines, caption)

    return Experiment({at: measured(setting) for at, setting in settings.items()}, conclude)


def _figure_8b() -> Experiment:
    """MAD stands for the paper's schedule with repeats. Most other runs are those of Table 2."""
    title, alphas, repeats = (
        "Figure 8(b): caching against repeating",
        (0, 0.4, 0.6, 0.7, 0.8, 1),
        "repeats, no cache",
    )
    runs = {(repeats, x): measured(scenario(x, False, REPEATS)) for x in alphas}
    runs |= {("hrw, cold", x): measured(scenario(x, False, {})) for x in alphas}
    runs |= {("hrw, warm", x): measured(scenario(x, True, {})) for x in WARM_ALPHAS}
    runs |= {("model", x): modelled(scenario(x, False, {})) for x in alphas}

    def conclude(results: Results) -> Iterator[Finding]:
        lines, check = _delays(results), partial(_check, figure=title)
        ideal, per_item_s = lines.pop("model"), _cycle_s(scenario(0, False, {})) / 1000
        warm = dict(zip(WARM_ALPHAS, lines["hrw, warm"], strict=True))
        lines["hrw, warm"], bounds = [warm.get(alpha, math.nan) for alpha in alphas], []
        for alpha, repeated, cold, model in zip(
            alphas, lines[repeats], lines["hrw, cold"], ideal, strict=True
        ):
            name, weights = f"Figure 8(b), alpha {alpha:g}", np.arange(1.0, 1001) ** -alpha
            bounds.append(ammar_bound(weights / weights.sum(), per_item_s))
            what = f"{name}: delay (s) with repeats, beside Ammar's bound"
            yield check(what, None, bounds[-1], repeated, 10, source=Source.CLOSED_FORM)
            yield check(
                f"{name}: delay (s) of HRW, cold", None, model, cold, 0.05 * model, source=Source.MODEL
            )
        for reading, missed in ("cold", bool(np.divide(ideal, bounds).max() > 0.95)), ("warm", False):
            what = f"Figure 8(b), HRW beats repeats, {reading}: its largest share of their delay"
            share = np.nanmax(np.divide(lines[f"hrw, {reading}"], lines[repeats]))
            yield bound(
                PAPER, title, what, share, Relation.AT_MOST, 0.95, known_miss=missed
            )  # more than a tie
        caption = "The paper's setting on the disc, seed 1. MAD makes the repeats. The paper's runs are cold."
        yield Figure(PAPER, title, "Zipf skew", _DELAY, alphas, lines, caption)

    return Experiment(runs, conclude)


def _figure_9a() -> Experiment:
    """The paper calls the nodes' energy similar and their load uniform. The limits for that are ours."""
    title, setting = "Figure 9(a): each node's energy", scenario(0.7, False, {})

    def conclude(results: Results) -> Iterator[Finding]:
        used_j, states = np.array(results["hrw"]["energy_j"]), partial(bound, PAPER, title)
        alone_j = np.array(results["none"]["energy_j"])
        hearing_s = 1000 * (1000 * _ITEM_S / _cycle_s(setting))
        floor_j = 1000 * POWER_W["idle"] + hearing_s * (POWER_W["receiving"] - POWER_W["idle"])
        what = "Figure 9(a): energy (J) with no cache, beside idling and hearing the items"
        yield _check(
            what, None, floor_j, alone_j.mean(), 0.001 * floor_j, source=Source.CLOSED_FORM, figure=title
        )
        what = "Figure 9(a), energy is similar: the most over the least"
        yield states(what, used_j.max() / used_j.min(), Relation.AT_MOST, 1.1)
        what, peers_j = (
            "Figure 9(a), load is uniform: the most spent on peers, over the mean",
            used_j - alone_j,
        )
        yield states(what, peers_j.max() / peers_j.mean(), Relation.AT_MOST, 2)
        what = "Figure 9(a), load is uniform: the least spent on peers, over the mean"
        yield states(what, peers_j.min() / peers_j.mean(), Relation.AT_LEAST, 0.5, known_miss=True)
        caption = (
            f"1,000 s from cold on the disc, at the paper's powers. {alone_j.mean() / used_j.mean():.1%} "
            f"of the energy is spent with no cache too, so it is similar whatever the load. A node spends "
            f"from {peers_j.min():.2f} to {peers_j.max():.2f} J on its peers. The limits are ours."
        )
        lines = {"hrw": used_j.tolist(), "none": alone_j.tolist()}
        yield Figure(PAPER, title, "node", "energy (J)", range(1, len(used_j) + 1), lines, caption)

    return Experiment({"hrw": measured(setting), "none": measured(scenario(0.7, False, NO_CACHE))}, conclude)


def figure_9b(scale: float, alphas: Sequence[float]) -> Experiment:
    """The text does not say what the paper's x axis is."""
    title, draw = "Figure 9(b): unequal ranges", random.Random(1)
    ranges = [f"{draw.uniform(100, 600):.0f}m" for _ in range(round(100 * scale))]
    kinds: dict[str, dict[str, object]] = {
        "250 m": {},
        "100 to 600 m": {"mesh.range": None, "mesh.ranges": ranges},
    }
    runs = {
        (line + suffix, alpha): run(scenario(alpha, False, changes | {"mesh.mobility": None}, scale))
        for suffix, run in (("", measured), (", no radio", modelled))
        for line, changes in kinds.items()
        for alpha in alphas
    }

    def conclude(results: Results) -> Iterator[Finding]:
        lines = _delays(results)
        equal, unequal, ideal_equal, ideal_unequal = lines.values()
        for line in kinds:
            for alpha, ours, model in zip(alphas, lines[line], lines.pop(f"{line}, no radio"), strict=True):
                what = f"Figure 9(b), {line}, alpha {alpha:g}: delay (s)"
                yield _check(what, None, model, ours, 0.05 * model, source=Source.MODEL, figure=title)
        what = "Figure 9(b), unequal ranges lengthen the delay: the least ratio to equal ones"
        ratio, missed = np.divide(unequal, equal).min(), bool(np.divide(ideal_unequal, ideal_equal).min() < 1)
        yield bound(PAPER, title, what, ratio, Relation.AT_LEAST, 1, known_miss=missed)
        caption = (
            "Standing nodes from cold, seed 1. Two nodes are neighbours if each reaches the other. "
            "The disc has none of the interference that the paper gives as one of its two causes."
        )
        yield Figure(PAPER, title, "Zipf skew", _DELAY, alphas, lines, caption)

    return Experiment(runs, conclude)
