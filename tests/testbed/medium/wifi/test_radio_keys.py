"""What a scenario's `radio` implies, and what it may not say."""

import copy

import pytest

from skyhop.errors import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.measure.radio import radio_ranges

CELL = {
    "station": {"rate": "2mbit", "segment": "100ms", "silence": "100ms"},
    "clients": {"count": 2},
    "mesh": {"positions": [["0m", "0m"], ["60m", "0m"]]},
    "radio": {"standard": "802.11b", "channel": 1},
}
WALL = """
import skyhop

class Wall(skyhop.PathLoss):
    def __init__(self, frequency_hz, at_m=10):
        self.at_m = at_m

    def loss_db(self, distance_m):
        return 40 if distance_m <= self.at_m else 200
"""


def plan(changes):
    head = {"version": 1, "duration": "1s", "catalogue": {"items": 1, "size": "1KiB"}}
    scenario = head | {"cells": {name: copy.deepcopy(CELL) for name in "ab"}}
    return make_plan(scenario, changes={f"cells.{key}": value for key, value in changes.items()})


@pytest.mark.parametrize(
    ("changes", "range_m"),
    [
        ({}, 10 ** (58 / 30)),
        ({"*.radio.tx_power": "30dBm"}, 10 ** (72 / 30)),
        ({"*.radio.path_loss": "free-space"}, 10 ** ((98 - 40.095) / 20)),
        ({"*.radio.path_loss": "two-ray"}, 1.5 * 10 ** (98 / 40)),
    ],
)
def test_the_range_is_where_the_signal_falls_to_the_sensitivity(changes, range_m):
    assert radio_ranges(plan(changes))["a"]["range_m"] == pytest.approx(range_m, rel=0.001)


def test_a_high_rate_reaches_less_far_than_it_is_sensed():
    changes = {"*.radio.standard": "802.11a", "*.station.rate": "6mbit", "*.mesh.rate": "54mbit"}
    ranges = radio_ranges(plan(changes))["a"]
    assert ranges["range_m"] < 0.5 * ranges["sensing_range_m"]


def test_a_users_path_loss_sets_the_range(tmp_path):
    (tmp_path / "wall.py").write_text(WALL)
    path_loss = {"model": f"{tmp_path}/wall.py:Wall", "options": {"at_m": 33}}
    assert radio_ranges(plan({"*.radio.path_loss": path_loss}))["a"]["range_m"] == 33


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"a.mesh.rate": "3mbit"}, "802.11b has no rate of 3mbit; use one of: 1mbit, 2mbit, 5.5mbit, 11mbit"),
        ({"a.station.rate": "6mbit"}, "802.11b has no rate of 6mbit"),
        ({"a.mesh.range": "100m"}, "cannot go with 'radio'"),
        ({"a.mesh.collisions": True}, "cannot go with 'radio'"),
        ({"a.station.silence": "2ms"}, "too short for a client's frame and its acknowledgement"),
        ({"a.station.segment": "2ms"}, "too short for a beacon and a frame"),
        ({"a.radio.tx_power": "-45dBm"}, "reaches nobody"),
        ({"a.radio.fading": "rice"}, "use rayleigh, none, or"),
        ({"b.radio.fading": "rayleigh"}, "differs from that of 'a', which shares channel 1"),
        ({"a.clients.roam": True}, "needs a station with a 'position'"),
        ({"a.radio.hysteresis": "2dB"}, "no effect unless the clients have 'roam: true'"),
    ],
)
def test_bad_values_are_refused_with_the_cause(changes, cause):
    with pytest.raises(InputError) as refusal:
        plan(changes)
    assert cause in str(refusal.value)
