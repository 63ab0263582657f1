"""Runs the ground station's own relay and policies in the slotted model of Ercetin and Tassiulas."""

from collections.abc import Callable
from itertools import islice
from typing import Literal

import numpy as np

from skyhop.arrays import Floats
from skyhop.ground_station.relay import Relay, StationPolicy
from skyhop.protocol.cache import Cache, Capacity
from skyhop.protocol.mad import mad_sequence
from skyhop.testbed.models.response import IDLE
from skyhop.testbed.models.slots import SlottedProgramme


def z1(first: int, length: int, item_count: int) -> Floats:
    """Equation (5): Zipf over `length` items from `first`, which counts from 1, wrapping at the end."""
    weights = 1 / np.arange(1, length + 1)
    return np.roll(np.pad(weights / weights.sum(), (0, item_count - length)), first - 1)


def mad_slots(popularity: Floats, slots: int) -> list[int]:
    return list(islice(mad_sequence(popularity), slots))


def relay_slots(
    satellite: SlottedProgramme,
    popularity: Floats,
    policy: Callable[[Relay], StationPolicy],
    places: int,
    ratio: int,
    slots: int,
    schedule: Literal["mad", "flat"] = "mad",
) -> list[int]:
    """What a station sends in each terrestrial slot, or IDLE, during `slots` satellite slots.

    A terrestrial slot lasts `ratio` satellite slots. The cache starts empty. In slot k the station first
    sends, and then decides on the satellite's item, which it can send from slot k + 1.
    """
    cache = Cache(Capacity(items=places), np.ones(len(popularity), dtype=np.int64))
    relay = Relay(popularity, np.full(len(popularity), float(ratio)), cache, satellite, policy, schedule)
    sent = []
    for slot in range(slots):
        if slot % ratio == 0:
            item = relay.send(slot)
            sent.append(IDLE if item is None else item)
            relay.next_send = slot + ratio  # an idle slot takes its time too
        relay.arrive(slot + 1, satellite.item(slot))
    return sent
