"""Closed forms for freshness-driven caching (Abolhassani, Tadrous, Eryilmaz), and the paper's setting."""

import numpy as np

from skyhop.arrays import Ints
from skyhop.client.uplink.freshness import Problem
from skyhop.protocol.cache import Capacity
from skyhop.protocol.uplink.costs import Costs

_ITEMS = 1_000_000


def checking_cost(problem: Problem, items: Ints, checks_per_s: float) -> float:
    """Cost (1), per second, of one user who caches `items`."""
    return problem.cost_uncached + float(problem.delta(items, checks_per_s).sum())


def overhearing_cost(problem: Problem, replicas: Ints, users: int) -> float:
    """Cost (6), per second, of K users: K beta Cf + sum r (C0 lambda / (K - r) - beta p Cf)."""
    costs = problem.costs
    each = costs.stale * problem.updates_per_s / (users - replicas) - problem.reads_per_s * costs.fetch
    return users * problem.cost_uncached + float(replicas @ each)


def least_overhearing_cost(problem: Problem, users: int) -> float:
    """The least cost (6) with one place each, by dynamic programming, which needs no rising margins.

    It searches the first K items. That is exact if each item gains at least as much as the next, as it does
    where updates are in proportion to a falling popularity.
    """
    costs, replicas = problem.costs, np.arange(users)
    least = np.zeros(users + 1)  # by the places that the items so far may use
    others = np.arange(users + 1)[:, None] - replicas
    for updates, reads in zip(problem.updates_per_s[:users], problem.reads_per_s, strict=False):
        added = replicas * (costs.stale * updates / (users - replicas) - reads * costs.fetch)
        least = np.where(others >= 0, least[others] + added, np.inf).min(axis=1)
    return users * problem.cost_uncached + float(least[-1])


def paper_problem(z: float, updates_per_s: float, slots: int = 500) -> Problem:
    """One request a second, with Zipf 1.2 popularity. Item n changes at `updates_per_s` / n^z."""
    ranks = np.arange(1.0, _ITEMS + 1)
    weights, sizes = ranks**-1.2, np.ones(_ITEMS, dtype=np.int64)
    return Problem(weights / weights.sum(), updates_per_s * ranks**-z, sizes, Capacity(slots), Costs())
