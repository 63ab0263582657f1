"""Closed forms and optima for replica allocation (Sistla, Wolfson, Huang).

Theta is the share of writes among operations, and w the price of a control message.
"""

import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Mapping
from itertools import pairwise

import numpy as np

from skyhop.protocol.uplink.costs import Costs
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


Operations = Mapping[frozenset[str], float]  # the frequency with which each set of items is used together


def best_static_allocation(reads: Operations, writes: Operations) -> frozenset[str]:
    """Section 7.2: the items to hold, if a read of anything not held and a write of anything held cost 1.

    The paper tries every subset. The cost is that of a cut in source > reads > items > writes > sink, with
    the copies on the source's side, so a maximum flow finds the best one for any number of items.
    """
    source, sink = object(), object()
    room: defaultdict[Hashable, defaultdict[Hashable, float]] = defaultdict(lambda: defaultdict(float))
    for items, rate in reads.items():
        room[source]["read", items] = rate
        room["read", items].update(dict.fromkeys(items, math.inf))
    for items, rate in writes.items():
        room["write", items][sink] = rate
        for item in items:
            room[item]["write", items] = math.inf
    while True:
        parents: dict[Hashable, Hashable] = {source: source}
        queue: deque[Hashable] = deque([source])
        while queue and sink not in parents:
            node = queue.popleft()
            for other, left in room[node].items():
                if left > 0 and other not in parents:
                    parents[other] = node
                    queue.append(other)
        if sink not in parents:
            return frozenset(node for node in parents if isinstance(node, str))
        path: list[Hashable] = [sink]
        while path[-1] is not source:
            path.append(parents[path[-1]])
        flow = min(room[tail][head] for head, tail in pairwise(path))
        for head, tail in pairwise(path):
            room[tail][head] -= flow
            room[head][tail] += flow
