"""Figures 3, 5 and 6 of Abolhassani, Tadrous and Eryilmaz.

The paper prints none of their values, and omits beta and lambda. Beta is 1 here, as only their ratio matters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from skyhop.client.uplink.freshness import Problem, algorithm_1, algorithm_2, most_popular
from skyhop.protocol.cache import Capacity
from skyhop.protocol.uplink.costs import Costs
from skyhop.testbed.models.freshness import least_overhearing_cost, overhearing_cost, paper_problem
from skyhop.testbed.studies.reproduce.check import PaperCheck, Relation, Source, bound
from skyhop.testbed.studies.reproduce.experiment import Finding
from skyhop.testbed.views.figure import Figure

PAPER = "freshness"
# Recorded from an outside model, at z = 1.2. By users, at lambda = 1: Algorithm 2's cost per user, and its
# saving in percent. By lambda, for one user with 500 places: the baseline's cost and Algorithm 1's.
_MANY_USERS = {10: (0.8421, 11.7), 50: (0.8247, 16.5), 500: (0.8150, 18.4)}
_ONE_USER = {1: (1.1411, 0.7548), 10: (3.5026, 0.9903)}
_MOST_USERS_SEARCHED = 100

_check = partial(PaperCheck, PAPER, source=Source.RECORDED)


def saving(problem: Problem, scale: float) -> float:
    """Of Algorithm 1 on the baseline, in percent, when updates come `scale` times as often."""
    problem = replace(problem, updates_per_s=problem.updates_per_s * scale)
    return 100 * (1 - algorithm_1(problem).cost / most_popular(problem).cost)


def figure_3(points: int) -> Iterator[Finding]:
    title, scales = "Figure 3: Algorithm 1 against the most popular", np.logspace(-2, 2, points).tolist()
    problems = {f"z = {z}": paper_problem(z, 1) for z in (0, 1.2, 2)}
    lines = {name: [saving(problem, scale) for scale in scales] for name, problem in problems.items()}
    baseline, cost = _ONE_USER[1]
    what, ours = "Figure 3: saving at z 1.2 and lambda 1, %", lines["z = 1.2"][points // 2]
    yield _check(what, None, 100 * (1 - cost / baseline), ours, 0.1, figure=title)
    states = partial(bound, PAPER, title)
    what = "Figure 3, savings of 50 to 90% can be had: the largest"
    yield states(what, max(map(max, lines.values())), Relation.AT_LEAST, 90)
    what = "Figure 3, savings grow with z: at lambda 1, z = 2 less z = 0, points"
    growth = lines["z = 2"][points // 2] - lines["z = 0"][points // 2]
    yield states(what, growth, Relation.AT_LEAST, 0, known_miss=True)
    caption = "One user with 500 places, and a million items. Item n changes at lambda / n^z."
    yield Figure(PAPER, title, "lambda / beta", "saving (%)", scales, lines, caption, log_x=True)


def figure_5(users: Sequence[int]) -> Iterator[Finding]:
    title, lines, gaps = "Figure 5: Algorithm 2 against the most popular", dict[str, list[float]](), []
    for updates in 0.1, 1, 10:
        problem, line = paper_problem(1.2, updates, slots=1), lines.setdefault(f"lambda = {updates}", [])
        for count in users:
            cost = _shared_cost(problem, count)
            one_each = (np.arange(len(problem.sizes)) < count).astype(np.int64)
            line.append(100 * (1 - cost / overhearing_cost(problem, one_each, count)))
            if count <= _MOST_USERS_SEARCHED:
                gaps.append(abs(cost - least_overhearing_cost(problem, count)))
            if updates == 1 and count in _MANY_USERS:
                name, (each, percent) = f"Algorithm 2, {count} users", _MANY_USERS[count]
                yield _check(f"{name}: cost per user", None, each, cost / count, 0.0005, figure=title)
                yield _check(
                    f"{name}: saving on the most popular, %", None, percent, line[-1], 0.1, figure=title
                )
    what = f"Figure 5: worst gap to a search of all allocations, at {len(gaps)} points"
    yield _check(what, None, 0, max(gaps), 1e-9, source=Source.MODEL, figure=title)
    savings, states = np.array(list(lines.values())), partial(bound, PAPER, title)
    for first in 0, 1:  # two users with fast updates are the exception
        name, part, missed = f"Figure 5, from {users[first]} users on", savings[:, first:], not first
        for how, steps in ("with the users", np.diff(part)), ("as updates slow", -np.diff(part, axis=0)):
            what = f"{name}, savings grow {how}: the least step, points"
            yield states(what, steps.min(), Relation.AT_LEAST, 0, known_miss=missed)
    caption = "Each user has one place, and overhears the answers to the others' misses. z is 1.2."
    yield Figure(PAPER, title, "users, K", "saving (%)", users, lines, caption, log_x=True)


def figure_6(updates: int, users: Sequence[int]) -> Iterator[Finding]:
    """K users with a place each, against one user with K places. The last of `users` must be 500."""
    title = f"Figure 6, lambda = {updates}: many caches against one"
    problem = paper_problem(1.2, updates, slots=1)
    each = np.array([_shared_cost(problem, count) / count for count in users])  # whatever Cca is
    lines = {}
    for price in 0.01, 0.1, 0.5:
        problems = (replace(problem, capacity=Capacity(count), costs=Costs(update=price)) for count in users)
        lines[f"Cca = {price}"] = (
            100 * (1 - each / [algorithm_1(alone).cost for alone in problems])
        ).tolist()
    name, ours, states = f"Figure 6, lambda {updates}", lines["Cca = 0.1"], partial(bound, PAPER, title)
    reference = 100 * (1 - least_overhearing_cost(problem, 500) / 500 / _ONE_USER[updates][1])
    what = f"{name}: saving at K = 500, %, beside a search's on one user's recorded cost"
    yield _check(what, None, reference, ours[-1], 0.1, figure=title)
    yield states(
        f"{name}, one cache wins at a small K: saving at {users[0]}, %", ours[0], Relation.AT_MOST, 0
    )
    what = f"{name}, many caches win at a large K: saving at 500, %"
    yield states(what, ours[-1], Relation.AT_LEAST, 0, known_miss=reference < 0)
    caption = "The saving for each user. Cca is the price of an update; the checks use the paper's 0.1."
    yield Figure(PAPER, title, "users, or places, K", "saving (%)", users, lines, caption, log_x=True)


def _shared_cost(problem: Problem, users: int) -> float:
    return overhearing_cost(problem, algorithm_2(problem, users), users)
