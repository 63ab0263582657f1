"""Freshness-driven caching (Abolhassani, Tadrous, Eryilmaz): plans at full size, and small measured runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from skyhop.client.uplink.freshness import PLANNERS, Problem, algorithm_1, algorithm_2
from skyhop.protocol.cache import Capacity
from skyhop.protocol.uplink.costs import Costs
from skyhop.testbed.models.bounds import lowest
from skyhop.testbed.models.freshness import checking_cost, overhearing_cost, paper_problem
from skyhop.testbed.studies.reproduce.check import PaperCheck, Source
from skyhop.testbed.studies.reproduce.experiment import Experiment, single_run
from skyhop.testbed.studies.reproduce.freshness_figures import PAPER, figure_3, figure_5, figure_6, saving
from skyhop.testbed.studies.reproduce.mall import simulate

_WEIGHTS, _UPDATES_PER_S, _READS_PER_S = [0.4, 0.3, 0.2, 0.1], [2, 0.5, 1, 4], 5  # of the small case
_check = partial(PaperCheck, PAPER, source=Source.RECORDED)

# Both tables are recorded from an outside model.
# z and lambda: the cost of the baseline; cost and items of Algorithm 1 and of the best common rate;
# the saving on Algorithm 1, in percent, of each of _IMPROVEMENTS.
_IMPROVEMENTS = ("per-item", "periodic", "per-item-periodic")
_PLANS = {
    (1.2, 1): (1.1411, (0.7548, 49), (0.6919, 20), (44.0, 15.7, 51.0)),
    (0, 0.1): (0.9687, (0.5713, 31), (0.5713, 31), (6.8, 7.9, 15.7)),
    (0, 1): (2.6291, (1.0, 0), (0.7769, 6), (24.0, 28.0, 30.4)),
    (0.6, 1): (1.7123, (0.7386, 10), (0.7386, 10), (12.3, 7.9, 25.1)),
    (1.2, 0.1): (0.4868, (0.4445, 145), (0.4445, 144), (38.5, 10.2, 41.2)),
    (1.2, 10): (3.5026, (0.9903, 8), (0.9760, 1), (9.1, 8.2, 28.5)),
    (2, 1): (0.9753, (0.6442, 133), (0.6320, 34), (49.9, 12.0, 53.9)),
}
# z: the lambda / beta at which Algorithm 1 saves the published 50% and 90%.
_THRESHOLDS = {
    1.2: (2.49, 70.4),
    0: (0.185, 16.3),
    0.3: (0.36, 26.9),
    0.6: (0.624, 37.1),
    1.0: (1.82, 54.5),
    2: (2.72, 147),
}


def experiments(quick: bool) -> Iterator[Experiment]:
    """`quick` keeps to the first row of each table, to few points and to short runs."""
    rows = 1 if quick else None
    yield single_run(figure_3, 5 if quick else 13)
    users = [2, 5, 500] if quick else [2, 5, 10, 20, 50, 100, 200, 500]
    yield single_run(figure_5, users)
    yield from (single_run(figure_6, updates, users) for updates in (1, 10))
    yield from (single_run(_plan_checks, z, updates) for z, updates in list(_PLANS)[:rows])
    yield from (single_run(_threshold_checks, z) for z in list(_THRESHOLDS)[:rows])
    yield single_run(_small_checks, quick)


def _threshold_checks(z: float) -> Iterator[PaperCheck]:
    problem = paper_problem(z, 1)
    for percent, reference in zip((50, 90), _THRESHOLDS[z], strict=True):
        ours = lowest(lambda scale: saving(problem, scale) >= percent, 0.01, 1000, 0.002)  # noqa: B023
        yield _check(f"z {z}: lambda/beta that saves {percent}%", None, reference, ours, 0.02 * reference)


def _plan_checks(z: float, updates: float) -> Iterator[PaperCheck]:
    problem, where = paper_problem(z, updates), f"z {z}, lambda {updates}"
    baseline, first, best, savings = _PLANS[z, updates]
    plans = {name: planner(problem) for name, planner in PLANNERS.items()}
    yield _check(f"{where}: most popular", None, baseline, plans["popular"].cost, 0.0005)
    for name, title, (cost, items) in (("check", "Algorithm 1", first), ("common-rate", "common rate", best)):
        yield _check(f"{where}: {title}", None, cost, plans[name].cost, 0.0005)
        yield _check(f"{where}: {title}, items", None, items, len(plans[name].items), 0)
    for name, percent in zip(_IMPROVEMENTS, savings, strict=True):
        ours = 100 * (1 - plans[name].cost / plans["check"].cost)
        yield _check(f"{where}: {name} saves on Algorithm 1, %", None, percent, ours, 0.1)


def _small_checks(quick: bool) -> Iterator[PaperCheck]:
    reads_per_s, three = _READS_PER_S * np.array(_WEIGHTS), np.arange(3)
    problem = Problem(reads_per_s, np.array(_UPDATES_PER_S), np.full(4, 8), Capacity(3), Costs())
    plan = algorithm_1(problem)
    for what, reference, ours in (
        ("cost (1) at mu 0.7", 0.932552, checking_cost(problem, three, 0.7)),
        ("the same, periodic", 0.862615, checking_cost(replace(problem, periodic=True), three, 0.7)),
        ("Algorithm 1", 0.931555, plan.cost),
        ("Algorithm 1's rate", 0.75702, float(plan.checks_per_s[0])),
        (
            "Algorithm 2",
            9.60625,
            overhearing_cost(problem, algorithm_2(replace(problem, capacity=Capacity(1)), 3), 3),
        ),
    ):
        yield _check(f"Small case: {what}", None, reference, ours, 1e-5, source=Source.CLOSED_FORM)
    # A full run has a standard deviation of about 0.7% for one user, and 0.5% for three.
    share = 0.06 if quick else 0.02
    catalogue = {"items": 4, "size": "8B", "updates": {"rates": [f"{rate}/s" for rate in _UPDATES_PER_S]}}
    for title, policy, users, places, reference, duration_s in (
        ("Algorithm 1", "check", 1, 3, 0.931555, 20_000),
        ("Algorithm 2", "overhear", 3, 1, 9.60625, 4_000),
    ):
        cell = {
            "clients": {"count": users, "cache": places},
            "uplink": {"policy": policy},
            "requests": {"rate": f"{_READS_PER_S * users}/s", "weights": _WEIGHTS},
        }
        scenario = {"version": 1, "warmup": "20s", "catalogue": catalogue, "cells": {"cell": cell}}
        ours = simulate(scenario, 1, {"duration": f"{duration_s // (10 if quick else 1)}s"})["cost"][
            "per_second"
        ]
        yield _check(
            f"Small case: {title}, measured",
            None,
            reference,
            ours,
            share * reference,
            source=Source.CLOSED_FORM,
        )
