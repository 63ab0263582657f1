"""What the closed forms say of a cell's uplink settings."""

import math
from typing import Any

import numpy as np

from skyhop.client.uplink.freshness import PLANNERS, algorithm_2
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.protocol.uplink.joint import JOINT_METHODS
from skyhop.protocol.uplink.window import METHODS, Method
from skyhop.testbed.models import allocation
from skyhop.testbed.models.coverage import LeftOut
from skyhop.testbed.models.freshness import overhearing_cost

_ADVISED_RATIO = 20  # a longer window is nearly always a little cheaper, and its worst case far dearer


def model(settings: UplinkSettings) -> dict[str, Any]:
    """The expected cost of the whole cell, without overhead, and that of the alternatives per second.

    `exact` is false where the figure is an estimate. Under `pull` it is that of pulling every request.
    """
    exact, advice = True, {}
    if settings.pays_for_staleness:
        alternatives = _freshness_costs(settings)
        per_second = alternatives[settings.policy]
        advice = {"policy": min(alternatives, key=alternatives.__getitem__)}
    elif settings.policy in JOINT_METHODS:
        per_second, alternatives, advice = _joint_costs(settings)
    else:
        method = settings.method if settings.policy in METHODS else Method("st1")
        advice, candidates = _allocation_advice(settings)
        alternatives = {str(m): _allocation_cost(settings, m) for m in (*candidates, method)}
        per_second = alternatives[str(method)]
        wanted = settings.sizes[settings.popularity > 0]
        roomy = settings.capacity.holds(len(wanted), int(wanted.sum()))
        exact = settings.policy == "st1" or (roomy and settings.policy != "pull")
    operations_per_s = settings.users * settings.operations_per_s
    return {
        "per_operation": per_second / operations_per_s if operations_per_s else None,
        "per_second": per_second,
        "exact": exact,
        "alternatives": alternatives,
        "advice": advice,
    }


def _joint_costs(settings: UplinkSettings) -> tuple[float, dict[str, float], dict[str, Any]]:
    """Operations are independent, so no window can beat the best static allocation on average."""
    reads, writes = settings.reads, settings.writes
    read = frozenset[str]().union(*reads)
    best = allocation.best_static_allocation(reads, writes)
    choices = {"hold nothing": frozenset[str](), "hold all": read, "hold the best": best}
    if settings.hold is not None:
        choices["hold as given"] = settings.hold & read  # a copy comes only with a read
    costs = {
        name: settings.users * allocation.joint_cost(held, reads, writes) for name, held in choices.items()
    }
    if settings.policy == "joint-sw":
        least = f"{costs['hold the best']:.4f} per second"
        raise LeftOut(f"the cost of joint-sw, which has no formula; it is at least joint-st's {least}")
    return costs.get("hold as given", costs["hold the best"]), costs, {"hold": sorted(best)}


def _freshness_costs(settings: UplinkSettings) -> dict[str, float]:
    problem, users = settings.problem, settings.users
    planners = PLANNERS if settings.costs.check > 0 else {}
    costs = {name: users * planner(problem).cost for name, planner in planners.items()}
    return costs | {"overhear": overhearing_cost(problem, algorithm_2(problem, users), users)}


def _allocation_cost(settings: UplinkSettings, method: Method) -> float:
    """Items are independent, and those that popularity leaves no room for are read remotely."""
    reads, costs = settings.reads_per_s, settings.costs
    held = settings.problem.fill(np.arange(len(reads)), reads)
    total = float(np.delete(reads, held).sum()) * allocation.expected_cost(Method("st1"), 0, costs)
    for read, write in zip(reads[held].tolist(), settings.updates_per_s[held].tolist(), strict=True):
        total += (read + write) * allocation.expected_cost(method, write / (read + write), costs)
    return settings.users * total


def _allocation_advice(settings: UplinkSettings) -> tuple[dict[str, Any], list[Method]]:
    writes, costs = float(settings.updates_per_s[settings.popularity > 0].sum()), settings.costs
    theta = writes / ((writes + settings.requests_per_s) or math.inf)
    steady = allocation.best_method(theta, costs)
    window = allocation.best_window(costs, theta, _ADVISED_RATIO)
    unknown = allocation.best_window(costs, None, _ADVISED_RATIO)
    advice = {
        "write_share": theta,
        "method_for_this_mix": str(steady),
        "window_for_this_mix": window.size,
        "its_worst_case_ratio": allocation.competitive_ratio(window, costs),
        "window_for_an_unknown_mix": unknown.size,
    }
    return advice, [Method("st1"), Method("st2"), Method("sw"), window, unknown]
