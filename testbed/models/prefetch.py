"""Runs a client policy in the slotted model of Tassiulas and Su, and scores it by expected saving."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.policy import ClientPolicy, Surroundings
from skyhop.errors import InputError
from skyhop.protocol.cache import Cache, Capacity
from skyhop.testbed.models.slots import SlottedProgramme


@dataclass(frozen=True)
class Setting:
    """A cache of `places` items, which holds `initial` in slot 0, hears `cycle` for `slots` slots."""

    cycle: Sequence[int]
    rates: Floats  # requests per slot
    places: int
    slots: int
    initial: Sequence[int] = ()
    deadlines: Sequence[tuple[float, float]] = ()  # (whole slots, share)

    def __post_init__(self) -> None:
        if absent := set(np.flatnonzero(self.rates).tolist()) - set(self.cycle):
            raise InputError(f"item {min(absent)} is wanted but never broadcast; add it to the cycle")
        if len(self.initial) > self.places:
            raise InputError(f"{len(self.initial)} initial items need more than {self.places} places")

    @cached_property
    def programme(self) -> SlottedProgramme:
        return SlottedProgramme(self.cycle, len(self.rates))

    @cached_property
    def rewards(self) -> Floats:
        """What holding an item saves, by slot and item: equation (3), or section V with deadlines.

        These are the paper's own formulas, kept apart from the policies' so that they can judge them.
        """
        tau = np.where(self.rates > 0, self.programme.waits(self.slots), 0)
        if not self.deadlines:
            return self.rates * (tau + 0.5)
        return self.rates * sum(share * (tau + 1 > deadline) for deadline, share in self.deadlines)


class SlottedSurroundings:
    """A lone client that knows the rates and the whole programme. Every item is one byte and one slot."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._durations = np.ones(len(setting.rates))
        self.deadlines = setting.deadlines
        self.cache = Cache(Capacity(items=setting.places), self._durations.astype(np.int64))
        for item in setting.initial:
            self.cache.add(item)

    def popularity(self) -> Floats:
        return self._setting.rates

    def durations(self) -> Floats:
        return self._durations

    def frequencies(self) -> Floats:
        return self._setting.programme.rates

    def waits(self, now: float, items: Ints) -> Floats:
        return self._setting.programme.next_pass(now, items)[0] - now

    def coming(self, now: float, count: int) -> list[tuple[float, int]]:
        first = math.ceil(now)
        return [(slot, self._setting.programme.item(slot)) for slot in range(first, first + count)]

    def ranks(self) -> Ints:
        return np.zeros(len(self._durations), dtype=np.int64)


def savings(setting: Setting, make_policy: Callable[[Surroundings], ClientPolicy]) -> Floats:
    """What the policy's cache saves in each slot.

    The paper's users are so many that every wanted item has been asked for by the time it is broadcast.
    So it is offered to the cache of a demand-driven policy too.
    """
    around = SlottedSurroundings(setting)
    policy, cache = make_policy(around), around.cache
    saved = np.empty(setting.slots)
    for slot in range(setting.slots):
        saved[slot] = setting.rewards[slot, cache.held].sum()
        item = setting.programme.item(slot)
        if setting.rates[item] > 0:
            policy.requested(slot, item)
            if item not in cache:
                cache.offer(item, partial(policy.values, slot + 1))
    return saved
