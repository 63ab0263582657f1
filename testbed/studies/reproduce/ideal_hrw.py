"""The paper's HRW caching from cold, with no radio: exact neighbours, instant walks and no eviction.

It shares the movement, the requests and the hash with a run of the mall, and none of the nodes' code. Few
caches of the paper's size fill in its 10,000 requests, so it is a model of that run only.
"""

import heapq
from statistics import fmean

import numpy as np

from skyhop.mesh import hrw
from skyhop.testbed.scenario.plan.plan import Plan
from skyhop.testbed.studies.reproduce.ideal_coop import measured_requests


def cold_delay_s(plan: Plan) -> float:
    """Every node on a walk gets the item: at once from a holder, or else from its next broadcast."""
    (cell,) = plan.cells.values()
    assert cell.make_disc and cell.pacing and cell.pacing.segment_blocks
    disc, period_s, per_segment = cell.make_disc(), cell.timetable.period_s, cell.pacing.segment_blocks
    keys, ranges_m = np.array([*map(hrw.key, plan.items.names)], np.uint64), np.array(disc.ranges_m)
    weights = np.array([hrw.weight(hrw.key(site.name), keys) for site in plan.clients])
    cycle_s, held_from_s, delays_s = period_s * len(keys) / per_segment, np.full(weights.shape, np.inf), []
    for now, client, item in heapq.merge(*(measured_requests(plan, n) for n in range(len(weights)))):
        at, walk = disc.positions(now), [client]
        while held_from_s[walk[-1], item] > now:
            two_way = abs(at - at[walk[-1]]) <= np.minimum(ranges_m, ranges_m[walk[-1]])
            if (prime := int((weights[:, item] * two_way).argmax())) == walk[-1]:
                break
            walk.append(prime)
        found = held_from_s[walk[-1], item] <= now
        delays_s.append(0 if found else (item // per_segment * period_s - now) % cycle_s)
        held_from_s[walk, item] = np.minimum(held_from_s[walk, item], now + delays_s[-1])
    return fmean(delays_s)
