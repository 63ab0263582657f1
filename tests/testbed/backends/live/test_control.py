"""The launcher and a process, joined by a broker that loses what the test says."""

import asyncio

import pytest
from runs import TINY

from skyhop import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.live import control, controller
from skyhop.testbed.backends.live.mqtt import Broker
from skyhop.testbed.measure.measurements import Measurements


@pytest.fixture
def joined(monkeypatch):
    class Wire:
        ends, lose = [], False

        def __init__(self, broker, topics, received):
            self.received = received
            self.ends.append(self)

        def publish(self, topic, payload):
            if not Wire.lose:
                other = self.ends[1 - self.ends.index(self)]
                asyncio.get_running_loop().call_soon(other.received, topic, payload)

    monkeypatch.setattr(control, "Connection", Wire)
    monkeypatch.setattr(controller, "Connection", Wire)
    monkeypatch.setattr(controller, "_REPEAT_AFTER_S", 0)
    measurements, topics, answers = (
        Measurements(make_plan(TINY), "netns"),
        control.Topics("run"),
        iter(range(100)),
    )

    def report():
        return {"time": 0, "answers": [(next(answers), 0, 0, 0, 0, 0)], "notes": [], "totals": {}}

    return (
        Wire,
        measurements,
        controller.Controller(None, topics, measurements),
        control.Member(None, topics, "1", 0, id, report),
    )


async def test_lost_reports_are_asked_for_again_and_booked_once_in_order(joined):
    wire, measurements, _, member = joined
    for wire.lose in (False, True, True, False, False):
        member.send()
    await asyncio.sleep(0.01)
    assert list(measurements.answer_rows()["north-1"][:, 0]) == [0, 1, 2, 3, 4]


async def test_a_process_that_missed_the_start_is_told_again(joined):
    wire, _, launcher, member = joined
    wire.lose = True
    launcher.tell_everyone(epoch_s=5.0)
    wire.lose = False
    member.send()
    await asyncio.sleep(0.01)
    assert member.state.epoch_s == 5.0


def test_runs_share_the_feed_topic_but_not_their_uplinks():
    topics = control.Topics("run-1")
    assert topics.outer("skyhop/uplink/origin") == "skyhop/run-1/uplink/origin"
    assert topics.inner("skyhop/run-1/uplink/origin") == "skyhop/uplink/origin"
    assert topics.outer("skyhop/feed/#") == topics.inner("skyhop/feed/#") == "skyhop/feed/#"


def test_a_broker_is_a_host_or_a_url():
    assert Broker.parse("localhost") == Broker("localhost", 1883)
    assert Broker.parse("mqtt://me:a%40b@[::1]:99") == Broker("::1", 99, "me", "a@b")
    with pytest.raises(InputError, match="HOST:PORT"):
        Broker.parse("localhost:port")
