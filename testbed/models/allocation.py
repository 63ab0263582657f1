"""Closed forms and optima for replica allocation (Sistla, Wolfson, Huang).

Theta is the share of writes among operations, and w the price of a control message.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from skyhop.protocol.uplink.costs import Costs
from skyhop.protocol.uplink.joint import Operations
from skyhop.protocol.uplink.joint import best_static_allocation as best_static_allocation
from skyhop.protocol.uplink.window import MAX_WINDOW, Method


def expected_cost(method: Method, theta: float, costs: Costs) -> float:
    """Per operation: remote reads, plus writes that meet a copy, plus drops."""
    prices, k, q = costs.allocation_prices(), method.size, 1 - theta
    if method.static:
        held, dropped = float(method.name == "st2"), 0.0
    elif method.name == "sw":
        n = k // 2
        held = sum(math.comb(k, i) * theta**i * q ** (k - i) for i in range(n + 1))
        dropped = math.comb(2 * n, n) * (theta * q) ** (n + 1)
    elif method.name == "t1":
        held, dropped = q**k, 0.0
    else:
        held, dropped = 1 - theta**k, q * theta**k
    reads = (1 - held) * q * (prices["read"] + prices["reply"])
    if method.invalidates:
        return reads + held * theta * prices["invalidate"]
    return reads + held * theta * prices["push"] + dropped * prices["drop"]


def average_cost(method: Method, costs: Costs) -> float:
    """The mean over a uniform theta. The cost is a polynomial in theta, so the quadrature is exact."""
    points, weights = np.polynomial.legendre.leggauss(method.size // 2 + 2)
    return float(weights @ [expected_cost(method, (x + 1) / 2, costs) for x in points]) / 2


def competitive_ratio(method: Method, costs: Costs) -> float:
    """The worst ratio to the offline optimum, which pays 1 for each run of reads after a write.

    The dearest such run takes a copy and then loses it.
    """
    if method.static:
        return math.inf
    prices, k = costs.allocation_prices(), method.size
    reads, writes = {"sw": ((k + 1) // 2,) * 2, "t1": (k, 1), "t2": (1, k)}[method.name]
    losing = prices["invalidate"] if method.invalidates else writes * prices["push"] + prices["drop"]
    return reads * (prices["read"] + prices["reply"]) + losing


def offline_optimum(schedule: Iterable[str]) -> int:
    """For a schedule of "r" and "w" that starts with no copy: the reads that directly follow a write."""
    return sum(pair == ("w", "r") for pair in pairwise(["w", *schedule]))


def best_method(theta: float, costs: Costs) -> Method:
    """For a known, steady mix. With messages: ST2 below 2w/(1+2w), ST1 above (1+w)/(1+2w), else SW_1."""
    return min((Method("st2"), Method("st1"), Method("sw")), key=lambda m: expected_cost(m, theta, costs))


def best_window(costs: Costs, theta: float | None = None, max_ratio: float = math.inf) -> Method:
    """The cheapest sliding window, for a mix or on average over all, whose worst case is within `max_ratio`.
    SW_1 if none is."""
    windows = [Method("sw", k) for k in range(1, MAX_WINDOW + 1, 2)]
    return min(
        (m for m in windows if m.size == 1 or competitive_ratio(m, costs) <= max_ratio),
        key=lambda m: round(average_cost(m, costs) if theta is None else expected_cost(m, theta, costs), 12),
    )


def joint_cost(copies: frozenset[str], reads: Operations, writes: Operations) -> float:
    """Section 7.2, in connections per second: reads of anything not held, and writes of anything held."""
    remote = sum(rate for items, rate in reads.items() if not items <= copies)
    return remote + sum(rate for items, rate in writes.items() if items & copies)
