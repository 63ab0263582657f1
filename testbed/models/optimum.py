"""The most that any prefetching policy can save: by the paper's trellis, and as a min-cost flow."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from skyhop.arrays import Floats
from skyhop.errors import MissingExtra, SkyhopError
from skyhop.testbed.models.prefetch import Setting


def trellis_optimum(setting: Setting) -> float:
    """The total saving on the best path through all cache contents. There are (items choose places)."""
    best = {frozenset(setting.initial): 0.0}
    for slot, rewards in enumerate(setting.rewards.tolist()):
        arrival = setting.programme.item(slot)
        following: dict[frozenset[int], float] = {}
        for held, total in best.items():
            total += sum(rewards[item] for item in held)
            offered = held | {arrival}
            fits = len(offered) <= setting.places
            for kept in [offered] if fits else [offered - {item} for item in offered]:
                following[kept] = max(total, following.get(kept, -math.inf))
        best = following
    return max(best.values())


def trellis_lookahead(setting: Setting) -> Iterator[Floats]:
    """What the paper's W-step policy saves in each slot, for W = 1, 2, ...; for up to about 16 items.

    It shares no code with the clients' policies. A cache's contents are a bit mask. Among equal paths the
    cache stays as it is, or else loses its lowest item. The run must cover one cycle at least.
    """
    cycle, count = setting.cycle, len(setting.rates)
    members = np.array(list(itertools.combinations(range(count), setting.places)))
    masks = (1 << members).sum(axis=1)
    numbers = np.zeros(1 << count, np.int64)
    numbers[masks] = np.arange(len(masks))
    successors = []  # by arrival, choice and contents; the first choice is to stay
    for item in range(count):
        swapped = np.where(masks >> item & 1, masks, masks - (1 << members.T) | 1 << item)
        successors.append(numbers[np.vstack([masks, swapped])])
    rewards = setting.rewards[: len(cycle), members].sum(axis=2)
    best = rewards  # over the next W slots, by place in the cycle and contents
    while True:
        following = np.roll(best, -1, axis=0)
        saved, held = np.empty(setting.slots), set(setting.initial)
        for slot in range(setting.slots):
            saved[slot], place = setting.rewards[slot, list(held)].sum(), slot % len(cycle)
            if len(held) < setting.places:
                held |= {cycle[place]} if setting.rates[cycle[place]] else set()
            else:
                choices = successors[cycle[place]][:, numbers[sum(1 << item for item in held)]]
                totals = following[place, choices]
                held = set(members[choices[(totals > totals.max() - 1e-9).argmax()]].tolist())
        yield saved
        best = rewards + [following[place][successors[item]].max(axis=0) for place, item in enumerate(cycle)]


def flow_optimum(setting: Setting) -> Floats:
    """What a best policy saves in each slot, found in polynomial time.

    A unit of flow is a cache place, and node n is the start of slot n. A place idles from each node to
    the next for nothing, or enters a gate that opens when an item has been received. The gate lets one
    unit out at any node up to that item's next reception, at a cost of minus the rewards on the way.
    """
    try:
        from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
    except ImportError:
        raise MissingExtra("The exact optimum", "optimum") from None

    slots, stays = setting.slots, _stays(setting)
    if not stays:
        return np.zeros(slots)
    firsts = np.array([first for first, _ in stays])
    lengths = np.array([len(rewards) for _, rewards in stays])
    gates = slots + 1 + np.arange(len(stays))
    gains = np.concatenate([rewards.cumsum() for _, rewards in stays])
    exits = np.concatenate([first + 1 + np.arange(len(rewards)) for first, rewards in stays])
    # Costs must be whole numbers, and the solver multiplies them by up to the square of the node count.
    scale = min(2.0**50, 2.0**60 / float(gates[-1]) ** 2) / gains.max()

    flow = SimpleMinCostFlow()
    add_arcs = flow.add_arcs_with_capacity_and_unit_cost
    add_arcs(np.arange(slots), np.arange(slots) + 1, np.full(slots, setting.places), np.zeros(slots, int))
    add_arcs(firsts, gates, np.ones_like(gates), np.zeros_like(gates))
    arcs = add_arcs(gates.repeat(lengths), exits, np.ones_like(exits), -(gains * scale).round().astype(int))
    flow.set_node_supply(0, setting.places)
    flow.set_node_supply(slots, -setting.places)
    if (status := flow.solve()) != flow.OPTIMAL:
        raise SkyhopError(f"The min-cost flow solver stopped with {status.name}; try fewer slots")

    saved = np.zeros(slots)
    used = np.flatnonzero(flow.flows(arcs))
    for stay, end in zip(lengths.cumsum().searchsorted(used, side="right"), exits[used], strict=True):
        first, rewards = stays[stay]
        saved[first:end] += rewards[: end - first]
    return saved


def _stays(setting: Setting) -> list[tuple[int, Floats]]:
    """For each reception: the first slot that it can serve, and its rewards until the next reception."""
    receptions = [(0, item) for item in set(setting.initial)]
    receptions += [(slot + 1, setting.programme.item(slot)) for slot in range(setting.slots)]
    stays = []
    next_reception: dict[int, int] = {}
    for first, item in reversed(receptions):
        rewards = setting.rewards[first : next_reception.get(item), item]
        next_reception[item] = first
        if worthwhile := np.count_nonzero(rewards):  # rewards only fall, so the zeros are at the end
            stays.append((first, rewards[:worthwhile]))
    return stays
