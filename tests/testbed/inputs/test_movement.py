import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from skyhop.errors import InputError
from skyhop.testbed.inputs.movement import read_movement

START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n"


def at(time_s, command):
    return f'$ns_ at {time_s} "$node_(0) {command}"\n'


def leg_at(legs, time_s):
    return [leg for leg in legs if leg.start_s <= time_s][-1]


def place(legs, time_s):
    leg = leg_at(legs, time_s)
    return leg.x + leg.vx * (time_s - leg.start_s), leg.y + leg.vy * (time_s - leg.start_s)


def test_a_later_setdest_takes_over_and_the_node_stops_on_arrival(saved):
    text = at(5, "setdest 10 30 3") + "# " + at(1, "setdest 9 9 9") + at(0, "setdest 100 0 2") + START
    [legs] = read_movement(saved(text)).legs
    assert [place(legs, time_s) for time_s in (2, 10, 99)] == [(4, 0), (10, 15), (10, 30)]


def test_a_teleport_has_no_velocity_and_an_absent_vehicle_is_off_the_air(saved):
    text = (
        START + at(0, "setdest 50 0 1e9") + at(1, "switch ON") + at(1, "setdest 60 0 1") + at(4, "switch OFF")
    )
    [legs] = read_movement(saved(text)).legs
    assert [(place(legs, t), leg_at(legs, t).on_air) for t in (0, 2, 5, 20)] == [
        ((50, 0), False),
        ((51, 0), True),
        ((54, 0), False),
        ((60, 0), False),
    ]
    assert max(abs(leg.vx) for leg in legs) == 1


def test_gaps_in_node_numbers_close_up_and_other_commands_are_listed(saved):
    found = read_movement(saved(START.replace("(0)", "(7)") + "puts hello\n" + START.replace("(0)", "(2)")))
    assert (found.ids, len(found.legs), [line for line, _ in found.skipped.lines]) == ([2, 7], 2, [3])


@pytest.mark.parametrize(
    "text",
    ["0 0 0 10 5 20", "Walk\n\n0,0;0;0;10;5,0;20\n", "0,0,0,10,5,20", "#3D\n0 0 0 7 10 5 20 7 10 5 20 7"],
)
def test_bonnmotion_spellings_give_one_path(saved, text):
    assert place(read_movement(saved(text)).legs[0], 4) == (2, 8)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(1, 50), st.integers(-99, 99), st.integers(-99, 99)), max_size=5))
def test_both_formats_follow_the_line_between_waypoints(saved, steps):
    points, ns2 = [(0, 0, 0)], START
    for step_s, x, y in steps:
        ns2 = at(points[-1][0], f"setdest {x} {y} {math.dist(points[-1][1:], (x, y)) / step_s}") + ns2
        points.append((points[-1][0] + step_s, x, y))
    times_s, xs, ys = zip(*points, strict=True)
    for text in (ns2, " ".join(str(value) for point in points for value in point)):
        [legs] = read_movement(saved(text)).legs
        for t in range(0, 260, 13):
            assert place(legs, t) == approx((np.interp(t, times_s, xs), np.interp(t, times_s, ys)), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + at(1, "setdest 1 2"), "line 3: expected"),
        (START + at(1, "setdest 1 nan 2"), "line 3: 'nan'"),
        (START + at(-1, "setdest 1 1 2"), "line 3: the time is negative"),
        (at(1, "setdest 1 1 2"), "node 0 has no starting point"),
        ("0 1 2\n0 1 2 5 3", "line 2: 5 numbers"),
        ("5 1 2 4 1 2", "line 1: a waypoint's time"),
        ("0 1 2 5 x 3\n0 1 2", "line 1: 'x' is not a number"),
        ("", "no node"),
    ],
)
def test_a_fault_that_would_move_a_node_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_movement(saved(text))


@pytest.mark.parametrize(
    ("name", "positions"),
    [
        (
            "setdest-3n-unordered.ns2",
            [(0, 10, 83.364, 239.438), (0, 40, 89.664, 283.495), (1, 100, 221.827, 80.855)],
        ),
        ("bonnmotion-rwp10.ns_movements", [(0, 100, 208.160, 221.336), (1, 100, 93.830, 291.578)]),
        ("bonnmotion-rwp10.movements.gz", [(0, 100, 198.160, 211.336), (1, 100, 83.830, 281.578)]),
        (
            "ns3-zurich-99n.mob",
            [(0, 10, 1268.147, 1055.564), (0, 40, 1047.192, 707.393), (0, 100, 0.02, 0.02)],
        ),
    ],
)
def test_public_files_give_the_known_positions(shared, name, positions):
    legs = read_movement(shared / "data/mobility" / name).legs
    for node, time_s, *expected in positions:
        assert place(legs[node], time_s) == approx(expected, abs=6e-4)


def test_zurich_cars_are_on_the_air_only_while_they_drive(shared):
    legs = read_movement(shared / "data/mobility/ns3-zurich-99n.mob").legs
    assert [leg_at(legs[0], t).on_air for t in (0.009, 0.01, 53.01, 53.02)] == [False, True, True, False]
    assert not any(leg.on_air and math.hypot(leg.x, leg.y) < 5 for car in legs for leg in car)
    assert max(math.hypot(leg.vx, leg.vy) for car in legs for leg in car) < 32.06  # the file's own V_max
