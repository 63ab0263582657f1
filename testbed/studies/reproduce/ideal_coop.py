"""Weighted prefetch with no radio: exact neighbours, instant walks, and a flat cycle of whole segments.

It shares the movement, the requests and the hash with a run of the mall, and none of the nodes' code. Where
the clients happen to wander moves the mean by a tenth, so only a model on the same movement is a close check.
"""

import heapq
from collections.abc import Iterator
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from skyhop.mesh import hrw
from skyhop.testbed.scenario.plan.plan import Plan


def mean_delay_s(plan: Plan, discount: float) -> float:
    """After each segment a client keeps the highest p * t * discount^rank of what it held and just heard."""
    (cell,) = plan.cells.values()
    assert cell.make_disc and cell.pacing and cell.pacing.segment_blocks
    disc, period_s = cell.make_disc(), cell.timetable.period_s
    places = int(cell.cache.size_bytes // plan.items.sizes[0])
    popularity, keys = cell.demand.phases[0][1], np.array([*map(hrw.key, plan.items.names)], np.uint64)
    weights = np.array([hrw.weight(hrw.key(site.name), keys) for site in plan.clients])
    segments = np.arange(len(keys)) // cell.pacing.segment_blocks
    held, delays_s, sent = np.zeros(weights.shape, bool), [], -1

    def near(now: float) -> NDArray[np.bool_]:
        at = disc.positions(now)
        return np.asarray(abs(at[:, None] - at) <= disc.ranges_m[0])

    def periods_to_next() -> NDArray[np.int64]:
        return np.asarray((segments - sent - 1) % (segments[-1] + 1) + 1)

    for now, client, item in heapq.merge(*(measured_requests(plan, n) for n in range(len(weights)))):
        while (sent + 1) * period_s <= now:
            sent += 1
            ranks = np.array(
                [(weights[row] > own).sum(0) for row, own in zip(near(sent * period_s), weights, strict=True)]
            )
            at_hand = held | (segments == sent % (segments[-1] + 1))
            values = np.where(at_hand, popularity * periods_to_next() * discount**ranks, -1)
            held = at_hand & (values >= np.partition(values, -places)[:, [-places]])
        neighbours = near(now)
        while not held[client, item]:
            prime = int((weights[:, item] * neighbours[client]).argmax())
            if prime == client:
                break
            client = prime
        delays_s.append(0 if held[client, item] else (sent + periods_to_next()[item]) * period_s - now)
    return fmean(delays_s)


def measured_requests(plan: Plan, client: int) -> Iterator[tuple[float, int, int]]:
    (cell,) = plan.cells.values()
    for times_s, items, _ in cell.demand.batches(client, plan.stop_s):
        for time_s, item in zip(times_s.tolist(), items.tolist(), strict=True):
            if time_s >= plan.scenario.warmup:
                yield time_s, client, item
