import numpy as np
import pytest
from runs import TINY

from skyhop import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.medium.impairment import Impairment
from skyhop.testbed.medium.link import Link
from skyhop.testbed.medium.trace import Trace


def arrival_times(link, frames, trace=None, path=None):
    impairment = Impairment("seed", trace, path)
    impairment.link = link
    return [time for sent_at, size in frames for time, _ in impairment.arrivals(sent_at, size)]


def test_a_queue_holds_as_many_full_frames_as_it_is_told():
    assert arrival_times(Link(rate_bps=1514 * 8, queue_frames=3), [(0, 1514)] * 10) == [1, 2, 3]


def test_an_uplink_message_larger_than_the_queue_takes_its_time_and_arrives():
    assert arrival_times(Link(rate_bps=8e6), [(0, 5_000_000)]) == [5]


def test_one_mahimahi_opportunity_carries_a_full_ip_packet_or_two_of_748_bytes():
    trace = Trace(10.0, opportunities_s=np.arange(1.0, 11))
    assert arrival_times(Link(), [(0, 1514)] * 3, trace) == [1, 2, 3]
    assert arrival_times(Link(), [(0, 14 + 748)] * 4, trace) == [1, 1, 2, 2]
    assert arrival_times(Link(), [(0, 14 + 749)] * 2, trace) == [1, 2]


def test_a_path_adds_its_delay_keeps_the_order_and_loses_all_in_an_outage():
    path, trace = {0: 5.0, 1: 1.0, 2: None, 9: 1.0}.get, Trace(1.0, delays_s=(0.25,))
    frames = [(time, 100) for time in (0, 1, 2, 9)]
    assert arrival_times(Link(delay_s=0.5), frames, trace, path) == [5.75, 5.75, 10.75]


def test_the_queue_key_reaches_the_link_and_needs_a_rate():
    plan = make_plan(TINY, changes={"cells.north.link": {"rate": "1mbit", "queue": 10}})
    assert plan.sites["north-1"].ports["radio0"].link.queue_bytes == 15_140
    with pytest.raises(InputError, match="queue: has no effect without 'rate'"):
        make_plan(TINY, changes={"cells.north.link": {"queue": 10}})
