import math

import numpy as np
import pytest

from skyhop.ground_station.policies import POLICIES
from skyhop.testbed.models.response import IDLE
from skyhop.testbed.models.slots import SlottedProgramme
from skyhop.testbed.models.two_stage import relay_slots, z1


def by_the_paper(cycle, p, policy, places, ratio, slots):
    """Equations (2) to (4) slot by slot, with no arrays and no short cuts."""
    satellite = cycle * (slots // len(cycle) + 3)
    last, held, sent = dict.fromkeys(cycle, -1), set(), []

    def send(slot, at_hand, last):
        item = max(sorted(at_hand), key=lambda item: math.sqrt(p[item]) * (slot - last[item]))
        last[item] = slot
        return item

    def value(slot, item):
        t2 = satellite.index(item, slot + 1)
        if policy == "twt":
            return p[item] / 2 * (t2 - last[item]) ** 2
        ages = dict(last)
        for t1 in range(slot + 1, t2 + 1):
            if t1 % ratio == 0 and send(t1, held | set(satellite[slot:t1]), ages) == item:
                return p[item] / 2 * (t2 + 1 - t1) * (2 * (t1 - last[item]) + t2 + 1 - t1)
        return 0

    for slot, arrival in enumerate(satellite[:slots]):
        if slot % ratio == 0:
            sent.append(send(slot, held, last) if held else IDLE)
        if p[arrival]:
            held.add(arrival)
        if len(held) > places:
            held.remove(min([arrival, *sorted(held)], key=lambda item: value(slot, item)))
    return sent


@pytest.mark.parametrize("policy", ["twt", "ett"])
@pytest.mark.parametrize("seed", range(12))
def test_the_station_sends_what_the_papers_equations_say(policy, seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 13))
    cycle = rng.permutation([*range(count), *rng.integers(count, size=rng.integers(10))]).tolist()
    p = rng.random(count) * (rng.random(count) < 0.85)
    run = int(rng.integers(1, count)), int(rng.integers(1, 5)), 150
    sent = relay_slots(SlottedProgramme(cycle, count), p, POLICIES[policy], *run)
    assert sent == by_the_paper(cycle, p, policy, *run)


def test_z1_wraps_round_the_catalogue():
    assert z1(4, 3, 5) * 11 == pytest.approx([2, 0, 0, 6, 3])
