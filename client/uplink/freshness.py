"""Freshness-driven caching (Abolhassani, Tadrous, Eryilmaz): what to cache, and how often to check it."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.protocol.cache import Capacity
from skyhop.protocol.uplink.costs import Costs

NEVER_PER_S = 1e-12  # the check rate of an item that is not worth checking
_SCAN_STEPS_PER_DECADE = 8
_ZOOM_STEPS = 64


@dataclass(frozen=True, eq=False)
class FreshnessPlan:
    """The items to cache, the rate at which each is checked, and the cost per second."""

    items: Ints
    checks_per_s: Floats
    cost: float
    periodic: bool


@dataclass(frozen=True, eq=False)
class Problem:
    """One user's demand: `reads_per_s` is beta p_i and `updates_per_s` is lambda_i."""

    reads_per_s: Floats
    updates_per_s: Floats
    sizes: Ints
    capacity: Capacity
    costs: Costs
    periodic: bool = False  # checks are evenly spaced, where the paper's are a Poisson process

    @cached_property
    def cost_uncached(self) -> float:
        return float(self.reads_per_s.sum()) * self.costs.fetch

    def delta(self, items: Ints, rate: Floats | float) -> Floats:
        """What caching each item adds to cost (1):
        mu Cch + Cca mu lambda / (lambda + mu) + beta p (C0 lambda / mu - Cf)."""
        costs, missed = self.costs, self.updates_per_s[items] / rate
        changed = -np.expm1(-missed) if self.periodic else missed / (1 + missed)
        age = missed / 2 if self.periodic else missed
        upkeep = rate * (costs.check + costs.update * changed)
        return upkeep + self.reads_per_s[items] * (costs.stale * age - costs.fetch)

    def ageing(self, items: Ints) -> Floats:
        """Each item's cost of staleness, times mu."""
        share = 0.5 if self.periodic else 1.0
        return self.reads_per_s[items] * self.updates_per_s[items] * (self.costs.stale * share)

    def best_rates(self, items: Ints, common: bool) -> Floats:
        """The root of mu^2 times the derivative of delta, which rises with mu; summed if `common`."""
        costs, updates, ageing = self.costs, self.updates_per_s[items], self.ageing(items)
        if common:
            ageing = ageing.mean(keepdims=True)
        low = np.maximum(np.sqrt(ageing / (costs.check + costs.update)), NEVER_PER_S)
        high = np.maximum(np.sqrt(ageing / costs.check), NEVER_PER_S)
        for _ in range(32):
            rate = np.sqrt(low * high)
            x = updates / rate
            slope = -np.expm1(-x) - x * np.exp(-x) if self.periodic else (x / (1 + x)) ** 2
            rising = rate**2 * (costs.check + costs.update * (slope.mean() if common else slope)) > ageing
            low, high = np.where(rising, low, rate), np.where(rising, rate, high)
        return np.broadcast_to(high, items.shape)

    def fill(self, items: Ints, gains: Floats) -> Ints:
        """Those of `items` that gain most and fit. Under a limit on bytes, gains count per byte."""
        items, gains = items[gains > 0], gains[gains > 0]
        room, slots = self.capacity.size_bytes, int(min(self.capacity.items, len(items)))
        if room == math.inf:
            if 0 < slots < len(items):
                top = gains >= np.partition(gains, -slots)[-slots]
                items, gains = items[top], gains[top]
            return np.sort(items[np.argsort(-gains, kind="stable")[:slots]])
        items = items[np.argsort(-gains / np.maximum(self.sizes[items], 1), kind="stable")]
        chosen: list[int] = []
        for item, size in zip(items.tolist(), self.sizes[items].tolist(), strict=True):
            if size <= room and len(chosen) < slots:
                chosen.append(item)
                room -= size
        return np.array(sorted(chosen), dtype=np.int64)

    def best_items(self, rate: float) -> Ints:
        """The items with the most negative delta at this rate (Proposition 1)."""
        hopeful = np.flatnonzero(self.reads_per_s > rate * self.costs.check / (self.costs.fetch or math.inf))
        return self.fill(hopeful, -self.delta(hopeful, rate))

    def plan(self, items: Ints, common: bool = True) -> FreshnessPlan:
        """Cache `items`, and check them at the best rate."""
        rates = self.best_rates(items, common) if len(items) else np.zeros(0)
        return FreshnessPlan(
            items, rates, self.cost_uncached + float(self.delta(items, rates).sum()), self.periodic
        )


def most_popular(problem: Problem) -> FreshnessPlan:
    """The baseline: fill the cache with the most popular items."""
    return problem.plan(problem.fill(np.arange(len(problem.sizes)), problem.reads_per_s))


def algorithm_1(problem: Problem) -> FreshnessPlan:
    """From the baseline, take the best items for the rate and the best rate for the items, by turns."""
    return _descend(problem, most_popular(problem))


def _descend(problem: Problem, plan: FreshnessPlan) -> FreshnessPlan:
    while len(plan.items):
        better = problem.plan(problem.best_items(float(plan.checks_per_s[0])))
        if not better.cost < plan.cost:
            break
        plan = better
    return plan


def best_common_rate(problem: Problem) -> FreshnessPlan:
    """Algorithm 1 finds a local optimum. Scan the rate, and descend from every dip as well."""
    best, costs = algorithm_1(problem), problem.costs
    ageing = problem.ageing(_worth_caching(problem))
    if not len(ageing):
        return best
    # The best rate for any set lies between the best rates for its members.
    low = max(math.sqrt(ageing.min() / (costs.check + costs.update)), NEVER_PER_S)
    high = max(math.sqrt(ageing.max() / costs.check), NEVER_PER_S)
    for around in _dips(problem, low, high, 2 + int(_SCAN_STEPS_PER_DECADE * math.log10(high / low))):
        # Sets that differ by one item can each be a local optimum, so look closer.
        for below, above in _dips(problem, *around, _ZOOM_STEPS):
            plan = _descend(problem, problem.plan(problem.best_items(math.sqrt(below * above))))
            best = plan if plan.cost < best.cost else best
    return best


def _dips(problem: Problem, low: float, high: float, steps: int) -> list[tuple[float, float]]:
    """The neighbours of each rate, on a logarithmic grid, at which the best set is cheaper than at both."""
    rates = np.geomspace(low, high, steps).tolist()
    sums = [math.inf, *(problem.delta(problem.best_items(rate), rate).sum() for rate in rates), math.inf]
    rates = [low, *rates, high]
    return [(rates[i], rates[i + 2]) for i in range(steps) if sums[i] > sums[i + 1] <= sums[i + 2]]


def rate_per_item(problem: Problem) -> FreshnessPlan:
    """Minimise each delta alone and keep the most negative: exact, as checks are paid per item."""
    items = _worth_caching(problem)
    if problem.capacity.size_bytes == math.inf and 1 <= problem.capacity.items < len(items):
        # Only an item whose bound matches what the K most promising achieve can be among the best K.
        bounds = _gain_bounds(problem, items)
        rivals = problem.fill(items, bounds)
        items = items[bounds >= -problem.delta(rivals, problem.best_rates(rivals, False)).max() - 1e-12]
    return problem.plan(problem.fill(items, -problem.delta(items, problem.best_rates(items, False))), False)


def _gain_bounds(problem: Problem, items: Ints) -> Floats:
    """The most that each item could gain, were updates free."""
    costs = problem.costs
    upkeep: Floats = 2 * np.sqrt(problem.ageing(items) * costs.check)
    return problem.reads_per_s[items] * costs.fetch - upkeep


def _worth_caching(problem: Problem) -> Ints:
    return np.flatnonzero(_gain_bounds(problem, np.arange(len(problem.sizes))) > 0)


PLANNERS: dict[str, Callable[[Problem], FreshnessPlan]] = {
    "popular": most_popular,
    "check": algorithm_1,
    "common-rate": best_common_rate,
    "per-item": rate_per_item,
    "periodic": lambda problem: best_common_rate(replace(problem, periodic=True)),
    "per-item-periodic": lambda problem: rate_per_item(replace(problem, periodic=True)),
}


def algorithm_2(problem: Problem, users: int) -> Ints:
    """How many of K users hold each item, when replies to the others' misses keep the copies fresh.

    While a slot is free, add the replica with the most negative margin
    K C0 lambda / ((K - r)(K - r - 1)) - beta p Cf. Margins rise with r, so this is optimal. The paper
    gives each user one slot; here a user has as many as it has room for items of the largest size.
    """
    replicas = np.zeros(len(problem.sizes), dtype=np.int64)
    if users < 2:
        return replicas
    capacity = problem.capacity
    each = min(capacity.items, capacity.size_bytes / max(problem.sizes.max(), 1), len(replicas))
    slots = users * int(each)
    ageing = users * problem.costs.stale * problem.updates_per_s
    saving = problem.reads_per_s * problem.costs.fetch
    first = ageing / (users * (users - 1)) - saving
    heap = [(first[item], item) for item in np.argsort(first, kind="stable")[:slots].tolist()]
    for _ in range(slots):
        if not heap or heap[0][0] >= 0:
            break
        _, item = heapq.heappop(heap)
        replicas[item] += 1
        if (others := users - replicas[item]) > 1:
            heapq.heappush(heap, (ageing[item] / (others * (others - 1)) - saving[item], item))
    return replicas
