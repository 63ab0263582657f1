"""A lower bound on the mean delay of any caching policy, in one cell with a flat schedule of one-block items.

A request can be answered at once only from the m clients that it can reach, over any number of hops. At best
they hold the m * C most valuable items, chosen for this request alone. Any other waits for its broadcast,
or until a further client comes within reach. An item that has never been broadcast is in no cache.
"""

import math
from statistics import fmean

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.testbed.scenario.plan.plan import Plan

_STEP_S = 2.0  # between looks at who can reach whom


def lower_bound_s(plan: Plan) -> float:
    """NaN where signals fade, as a frame then has no greatest range."""
    (cell,) = plan.cells.values()
    assert cell.make_disc and cell.pacing and cell.pacing.segment_blocks
    if cell.radio and (cell.radio.fading or cell.radio.shadowing):
        return math.nan
    disc, period_s, popularity = cell.make_disc(), cell.timetable.period_s, cell.demand.phases[0][1]
    ranges_m = np.array(disc.ranges_m if not cell.radio else [cell.radio.sensing_range_m])
    first_at_s = np.arange(len(popularity)) // cell.pacing.segment_blocks * period_s
    cycle_s = first_at_s[-1] + period_s
    places = int(min(cell.cache.items, cell.cache.size_bytes / plan.items.sizes[0]))
    times_s = np.arange(plan.scenario.warmup + _STEP_S / 2, plan.stop_s + cycle_s, _STEP_S)
    groups = np.array([_groups(disc.positions(now), ranges_m) for now in times_s])
    delays_s = []
    for step, now in enumerate(times_s[times_s < plan.stop_s]):
        waits_s, delay_s = (first_at_s - now) % cycle_s, 0.0
        known = first_at_s <= now
        for group in np.unique(groups[step]):
            members = groups[step] == group
            if (held := members.sum() * places) < known.sum():
                costs_s = popularity * np.minimum(waits_s, _apart_s(groups[step:], members))
                delay_s += members.mean() * np.sort(costs_s[known])[::-1][held:].sum()
        delays_s.append(delay_s + popularity[~known] @ waits_s[~known])
    return fmean(delays_s)


def _groups(places: np.typing.NDArray[np.complex128], ranges_m: Floats) -> Ints:
    """For each client, the lowest number of any that it is joined to, by links in either direction."""
    near = abs(places[:, None] - places) <= np.maximum(ranges_m[:, None], ranges_m)
    groups = np.arange(len(places))
    while not np.array_equal(groups, lowest := np.where(near, groups, len(places)).min(axis=1)):
        groups = lowest[lowest]
    return groups


def _apart_s(groups: Ints, members: np.typing.NDArray[np.bool_]) -> float:
    """For how long from now on none of `members` is joined to another client."""
    for step, then in enumerate(groups[1:]):
        if not set(then[members].tolist()).isdisjoint(then[~members].tolist()):
            return step * _STEP_S
    return math.inf
