import pytest

from skyhop.testbed.api import make_plan
from skyhop.testbed.measure.hosts import HostRecord, host_problem, silences


def problem(uplink_delay="0ms", uplink_share=0.0, speed=1.0, **record):
    cell = {"clients": {"count": 1}, "uplink": {"policy": "pull", "link": {"delay": uplink_delay}}}
    scenario = {"version": 1, "duration": "1s", "catalogue": {"items": 5, "size": "1000B"}}
    plan = make_plan(scenario | {"satellite": {"rate": "1mbit"}, "cells": {"a": cell}}, speed=speed)
    hosts = {"near": HostRecord(["satellite"]), "far": HostRecord(["a-1"], **record)}
    return host_problem(hosts, plan, plan.sites["a-1"], uplink_share, 0.002)


@pytest.mark.parametrize(
    "case",
    [
        {"clock_offset_s": 2.0},
        {"round_trip_s": 0.1},  # half of it is the satellite's lead
        {"round_trip_s": 0.01, "uplink_share": 1, "uplink_delay": "10ms"},
        {"round_trip_s": 0.01, "uplink_share": 1, "uplink_delay": "1ms", "speed": 0.1},
        {"round_trip_s": 0.01, "uplink_share": 0.1},
    ],
)
def test_what_is_corrected_hidden_or_too_small_is_no_problem(case):
    assert problem(**case) is None


def test_a_network_slower_than_the_satellites_lead_is_named():
    assert "host far takes 120 ms, more than the scenario's delays can hide, and adds 10 ms" in problem(
        round_trip_s=0.12
    )


def test_a_round_trip_longer_than_the_uplinks_delay_is_named():
    assert "adds 3 ms in a" in problem("4ms", 0.5, round_trip_s=0.01)


def test_a_clock_that_jumped_is_named():
    assert "the clock of the host far was off by 500 ms" in problem(clock_error_s=0.5)


def test_a_host_that_fell_silent_and_came_back_is_named():
    hosts = {"near": HostRecord([]), "far": HostRecord([], silent_s=2)}
    assert [text.partition(";")[0] for text in silences(hosts)] == ["the host far did not answer for 2 s"]
