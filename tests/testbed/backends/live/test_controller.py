"""The launcher with several arbiters."""

import msgpack
from runs import TINY

from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.live.control import Topics
from skyhop.testbed.backends.live.controller import Controller
from skyhop.testbed.backends.live.shares import ports_of
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.measure.table import join_requests
from skyhop.testbed.measure.validity import find_problems


def book(reports):
    """`reports` gives each arbiter's totals, and those of its channels."""
    plan, topics = make_plan(TINY), Topics("run")
    measurements = Simulation(plan).run()
    shares = {name: list(channels) for name, (_, channels) in reports.items()}
    launcher = Controller(None, topics, measurements, ports_of(plan, shares))
    for name, (totals, channels) in reports.items():
        report = {"incarnation": 0, "number": 0, "serial": 0, "mechanisms": {}}
        launcher._received(
            topics.report(name), msgpack.packb(report | {"totals": totals, "channels": channels})
        )
    return measurements


def test_a_late_arbiter_is_not_hidden_by_a_punctual_one_with_more_frames():
    measurements = book(
        {
            "arbiter": ({"late_s": 0, "late_events": 100_000}, {"radio/north": {}}),
            "arbiter2": ({"late_s": 2, "late_events": 100}, {"satellite": {}}),
        }
    )
    assert measurements.arbiter == {"late_s": 2, "late_events": 100_100}
    [problem] = find_problems(join_requests(measurements), measurements)
    assert "the host ran late, by 20 ms" in problem


def test_the_parts_of_one_channel_add_up():
    measurements = book({name: ({}, {"satellite": {"drops/link": 3}}) for name in ("arbiter", "arbiter2")})
    assert measurements.channels["satellite"] == {"drops/link": 6}
