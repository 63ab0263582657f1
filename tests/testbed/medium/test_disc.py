import itertools
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.leg import Leg
from skyhop.testbed.medium.mobility import Motion, random_waypoint


def in_range(tracks, ranges_m, now, sender):
    """From the legs alone."""
    legs = [[leg for leg in track if leg.start_s <= now][-1] for track in tracks]
    places = [(leg.x + leg.vx * (now - leg.start_s), leg.y + leg.vy * (now - leg.start_s)) for leg in legs]
    return [
        other
        for other, leg in enumerate(legs)
        if other != sender
        and leg.on_air
        and legs[sender].on_air
        and math.dist(places[other], places[sender]) <= ranges_m[sender]
    ]


def walk(draw):
    return list(itertools.islice(random_waypoint((250, 250), (500, 500), (1, 20), 3, draw), 40))


def stand(draw):
    return [Leg(0, draw.uniform(0, 500), draw.uniform(0, 500))]


def jump_and_vanish(draw):
    times = [0, *sorted(draw.uniform(0, 60) for _ in range(4))]
    return [Leg(at, draw.uniform(0, 500), draw.uniform(0, 500), on_air=draw.random() < 0.7) for at in times]


@pytest.mark.parametrize("kinds", [[walk], [stand], [stand, jump_and_vanish], [walk, stand, jump_and_vanish]])
@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_those_who_hear_are_exactly_those_in_range_at_that_moment(kinds, seed):
    draw = random.Random(seed)
    tracks = [kinds[client % len(kinds)](draw) for client in range(8)]
    ranges_m = [50, 100, 100, 200, 200, 300, 300, math.inf]
    disc = Disc(Motion(tracks), ranges_m)
    for now in sorted(draw.uniform(0, 60) for _ in range(100)):
        sender = draw.randrange(8)
        assert disc.reach(now, sender) == in_range(tracks, ranges_m, now, sender)


def test_a_node_that_speeds_up_is_heard_as_soon_as_it_is_in_range():
    disc = Disc(Motion([[Leg(0, 0, 0)], [Leg(0, 1000, 0, vx=-0.1), Leg(10, 999, 0, vx=-100)]]), [100, 100])
    assert [disc.reach(now, 0) for now in (1, 18.9, 19.1, 21.1)] == [[], [], [1], []]
