import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyhop.protocol.timetable import NO_BROADCAST, NO_SILENCE, Timetable
from skyhop.runtime.agenda import Agenda
from skyhop.testbed.medium.channel import QUEUE_BYTES, Channel, ChannelRules
from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.leg import Leg
from skyhop.testbed.medium.mobility import Motion

RATE = 8000  # a byte takes a millisecond
STATION = 3


def on_air(offers, timetable=NO_BROADCAST, ranges=(150, 150, 150), collisions=False, tracks=None):
    """Three clients in a row, 100 m apart, so that the outer two are hidden from each other."""
    agenda, sent = Agenda(), []
    disc = Disc(Motion(tracks or [[Leg(0, 100 * place, 0)] for place in range(3)]), ranges)
    channel = Channel(
        ChannelRules(timetable, RATE, RATE, collisions), 3, disc, agenda, lambda _, each: sent.append(each)
    )
    for number, (time, sender, size) in enumerate(offers):
        agenda.at(time, channel.offer, sender, number, size)
    agenda.run_until(1e9)
    return sent, channel


def told(sent):
    return [(each.sender, round(each.start_s, 6), round(each.end_s, 6), each.hearers) for each in sent]


def test_frames_out_of_turn_and_frames_that_would_overrun_wait():
    offers = [(0.1, 0, 100), (0.95, STATION, 100), (2.95, 1, 100)]
    assert told(on_air(offers, Timetable(1, 2))[0]) == [
        (0, 1, 1.1, [1]),
        (STATION, 3, 3.1, [0, 1, 2]),
        (1, 4, 4.1, [0, 2]),
    ]


def test_a_client_defers_to_a_sender_in_range_but_not_to_a_hidden_one():
    sent, _ = on_air([(0, 0, 100), (0.01, 1, 100), (0.02, 2, 100)])
    assert told(sent) == [(0, 0, 0.1, [1]), (2, 0.02, 0.12, [1]), (1, 0.12, 0.22, [0, 2])]


def test_hidden_senders_spoil_each_other_when_collisions_are_on():
    sent, channel = on_air([(0, 0, 100), (0.02, 2, 100), (1, 2, 100)], collisions=True)
    assert [each.hearers for each in sent] == [[], [], [1]]
    assert channel.drops == {"collision": 2}


def test_a_client_cannot_hear_while_it_sends():
    sent, channel = on_air([(0, 1, 100), (0.02, 0, 10)], ranges=(150, 50, 50))
    assert told(sent) == [(0, 0.02, 0.03, []), (1, 0, 0.1, [])]
    assert channel.drops == {"deaf_while_sending": 1}


def test_a_flooder_fills_only_its_own_queue_and_takes_turns():
    sent, channel = on_air([(0.5, 0, 1000)] * 1000 + [(0.6, 1, 1000)] * 3, Timetable(1, 1000))
    assert [each.sender for each in sent[:7]] == [0, 1, 0, 1, 0, 1, 0]
    assert channel.drops == {"queue_full": 1000 - QUEUE_BYTES // 1000}


def test_a_frame_that_no_window_can_hold_is_dropped_and_blocks_nothing():
    sent, channel = on_air([(0, 0, 3000), (0, 0, 100)], Timetable(1, 2))
    assert (told(sent), channel.drops) == ([(0, 1, 1.1, [1])], {"no_window": 1})
    assert on_air([(0, 0, 10)], NO_SILENCE)[0] == []


def test_who_hears_follows_movement_and_absence():
    tracks = [[Leg(0, 0, 0)], [Leg(0, 100, 0, vx=10)], [Leg(0, 0, 0), Leg(3, 0, 0, on_air=False)]]
    sent, channel = on_air([(1, 0, 1), (4.99, 0, 1), (5.01, 0, 1), (6, 2, 1)], tracks=tracks)
    assert [each.hearers for each in sent] == [[1, 2], [1], []]
    assert channel.drops == {"off_the_air": 1}


@given(st.lists(st.tuples(st.floats(0, 3), st.integers(0, 3), st.integers(1, 299)), max_size=40))
def test_every_frame_goes_once_inside_its_window_and_neighbours_never_overlap(offers):
    sent, _ = on_air(offers, Timetable(0.3, 0.4))
    assert sorted(each.frame for each in sent) == list(range(len(offers)))
    for each in sent:
        opened = math.floor(each.start_s / 0.7 + 1e-6) * 0.7
        first, last = (0, 0.3) if each.sender == STATION else (0.3, 0.7)
        assert opened + first - 1e-6 <= each.start_s < each.end_s <= opened + last + 1e-6
        assert each.end_s - each.start_s == pytest.approx(offers[each.frame][2] / 1000)
    for a, b in itertools.combinations(sent, 2):
        if {a.sender, b.sender} != {0, 2}:
            assert a.end_s <= b.start_s + 1e-6 or b.end_s <= a.start_s + 1e-6
