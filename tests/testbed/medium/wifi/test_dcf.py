"""Single frames on 802.11, against times worked out from the standard."""

import math

import pytest

from skyhop.runtime.agenda import Agenda
from skyhop.testbed.api import make_plan
from skyhop.testbed.medium.medium import Medium

FRAME_BYTES = 1024 + 42
US = 1e-6


class Air:
    """Clients on a line, numbered from 0."""

    def __init__(self, places_m, rate="2mbit", station=None, **radio):
        cell = {
            "station": station or {"rate": rate, "segment": "100ms", "silence": "1000s"},
            "clients": {"count": len(places_m)},
            "mesh": {"rate": rate, "positions": [[f"{x}m", "0m"] for x in places_m]},
            "radio": {"standard": "802.11b"} | radio,
        }
        head = {"version": 1, "duration": "1h", "catalogue": {"items": 1, "size": "1KiB"}}
        (channel,) = make_plan(head | {"cells": {"c": cell}}).channels
        self.agenda, self.ports, self.sent, self.heard = Agenda(), channel.listeners, [], []
        self.medium = Medium([channel], 1, self.agenda, self._deliver)
        self.medium.stations_hear = False
        self.medium.tap = lambda start_s, end_s, port, frame: self.sent.append((start_s, end_s))
        self.drops = self.medium.channels[channel].drops

    def send(self, at_s, sender, to=None):
        destination = None if to is None else self.ports[to]
        self.agenda.at(at_s, self.medium.offer, self.ports[sender], sender, FRAME_BYTES, destination)
        return self

    def run(self):
        self.agenda.run_until(1000)
        return self

    def _deliver(self, now, sender, ports, corrupt):
        self.heard += [(sender, port.site.index) for port in ports]


@pytest.mark.parametrize(
    ("standard", "rate", "difs_us", "airtime_us"),
    [
        ("802.11b", "1mbit", 50, 192 + 8704),
        ("802.11b", "2mbit", 50, 4544),
        ("802.11b", "5.5mbit", 50, 192 + 1583),
        ("802.11b", "11mbit", 50, 192 + 792),
        ("802.11a", "6mbit", 34, 1476),
        *[
            ("802.11a", f"{mbit}mbit", 34, 20 + 4 * symbols)
            for mbit, symbols in [(9, 243), (12, 182), (18, 122), (24, 91), (36, 61), (48, 46), (54, 41)]
        ],
    ],
)
def test_a_lone_frame_goes_a_difs_later_and_takes_its_airtime(standard, rate, difs_us, airtime_us):
    air = Air([0, 5], rate, standard=standard).send(1, 0).run()
    assert air.sent == [pytest.approx((1 + difs_us * US, 1 + (difs_us + airtime_us) * US), abs=1e-9)]
    assert air.heard == [(0, 1)]


def test_a_sender_that_senses_a_frame_waits_a_difs_and_whole_slots_after_it():
    air = Air([0, 80, 40])
    for second in range(1, 400):
        air.send(second, 0).send(second + 0.001, 1)
    air.run()
    gaps_s = [second[0] - first[1] for first, second in zip(air.sent[::2], air.sent[1::2], strict=True)]
    assert {round((gap_s / US - 50) / 20, 3) for gap_s in gaps_s} == set(range(32))
    assert not air.drops


def test_a_receiver_stays_with_its_frame_when_a_stronger_one_spoils_it():
    air = Air([80, -25, 0]).send(1, 0).send(1.001, 1).run()
    assert not air.heard and air.drops == {"collision": 2}


def test_the_stronger_frame_survives_if_it_comes_first():
    air = Air([80, -25, 0]).send(1, 1).send(1.001, 0).run()
    assert air.heard == [(1, 2)] and air.drops == {"collision": 1}


def test_a_unicast_is_tried_seven_times_and_a_broadcast_once():
    air = Air([0, 100]).send(1, 0, to=1).send(2, 0).run()
    assert len(air.sent) == 8 and air.drops == {"out_of_range": 7, "retry_limit": 1}


def test_a_unicast_whose_acknowledgement_is_lost_is_handed_up_once():
    air = Air([0, 60], fading="rayleigh")
    for second in range(1, 301):
        air.send(second, 0, to=1)
    assert len(air.run().sent) > 500 and len(air.heard) == 300


def test_frames_and_their_acknowledgements_keep_to_the_silences():
    air = Air([0, 5], station={"rate": "2mbit", "segment": "20ms", "silence": "12ms"})
    for _ in range(40):
        air.send(0, 0, to=1).send(0, 1, to=0)
    assert len(air.run().heard) == 80
    for start_s, end_s in air.sent:
        phase_s = start_s % 0.032
        assert phase_s >= 0.02 and phase_s + end_s - start_s + 258 * US <= 0.032 + 1e-9


def test_a_queue_holds_500_frames():
    air = Air([0, 5])
    for _ in range(510):
        air.send(1, 0)
    assert len(air.run().heard) == 500 and air.drops == {"queue_full": 10}


@pytest.mark.parametrize(
    ("radio", "shares"),
    [
        ({}, (1, 1, 0)),
        ({"fading": "rayleigh"}, (0.703, 0.441, 0.064)),
        ({"fading": {"nakagami": 3}}, (0.916, 0.560, 0.011)),
        ({"fading": {"nakagami": 3, "coherence": "10ms"}}, (0.916, 0.560, 0.011)),
        ({"shadowing": "6dB"}, (0.777, 0.562, 0.229)),
    ],
)
def test_the_share_heard_at_each_distance_is_that_of_ns3(radio, shares):
    air = Air([0, 60, 80, 120], **radio)
    for frame in range(3000):
        air.send(1 + frame / 50, 0)
    heard = air.run().heard
    assert [heard.count((0, n)) / 3000 for n in (1, 2, 3)] == pytest.approx(shares, abs=0.03)


def test_a_fade_lasts_its_coherence_time_in_both_directions():
    air = Air([0, 75], fading={"nakagami": 1, "coherence": "1s"})
    arrived = []
    for frame in range(2000):
        before = len(air.heard)
        air.send(1 + frame / 10, frame % 2).agenda.run_until(1.05 + frame / 10)
        arrived.append(len(air.heard) > before)
    changes = [frame for frame in range(1, 2000) if arrived[frame] != arrived[frame - 1]]
    assert 70 < len(changes) < 130 and len({frame % 10 for frame in changes}) == 1


def test_five_saturated_senders_get_what_bianchi_predicts():
    air = Air([0] * 6)
    for _ in range(500):
        for sender in range(5):
            air.send(1, sender)
    air.agenda.run_until(10)
    received = sum(hearer == 5 for _, hearer in air.heard)
    assert received / len(air.sent) == pytest.approx(math.pow(1 - 2 / 33, 4), abs=0.03)
    assert received * 8192 / 9 == pytest.approx(1.549e6, rel=0.03)
