import itertools
import random

import numpy as np
import pytest

from skyhop.testbed.medium.impairment import Impairment
from skyhop.testbed.medium.link import LINK_QUEUE_FRAMES, Link
from skyhop.testbed.medium.mobility import random_waypoint
from skyhop.testbed.medium.trace import Trace


def through(link, times, size=1000, trace=None):
    impairment = Impairment("seed", trace)
    impairment.link = link
    return [impairment.arrivals(time, size) for time in times]


def arrival_times(*arguments, **options):
    return [time for copies in through(*arguments, **options) for time, _ in copies]


@pytest.mark.parametrize(("burst", "run"), [(None, 1.25), (5, 5)])
def test_loss_has_its_share_and_its_mean_burst(burst, run):
    lost = [not copies for copies in through(Link(loss=0.2, burst=burst), [0] * 60_000)]
    runs = [len(list(group)) for is_lost, group in itertools.groupby(lost) if is_lost]
    assert np.mean(lost) == pytest.approx(0.2, abs=0.015)
    assert np.mean(runs) == pytest.approx(run, rel=0.06)


def test_jitter_is_uniform_about_the_delay():
    times = arrival_times(Link(delay_s=0.05, jitter_s=0.01), [0] * 10_000)
    assert np.percentile(times, [0, 25, 50, 100]) == pytest.approx([0.04, 0.045, 0.05, 0.06], abs=4e-4)


def test_a_rate_spaces_frames_and_drops_past_its_queue():
    times = arrival_times(Link(rate_bps=1514 * 8), [0] * 200, size=1514)
    assert times == pytest.approx(range(1, LINK_QUEUE_FRAMES + 1))


def test_duplication_corruption_and_reordering_have_their_shares():
    link = Link(delay_s=1, duplicate=0.1, corrupt=0.2, reorder=0.3)
    copies = list(itertools.chain(*through(link, [0] * 20_000)))
    assert len(copies) == pytest.approx(22_000, rel=0.01)
    assert np.mean(copies, axis=0) == pytest.approx([0.7, 0.2], abs=0.012)


def test_frames_share_and_span_mahimahi_opportunities_and_the_trace_loops():
    trace = Trace(1.0, opportunities_s=np.array([0.1, 0.2, 0.9]))
    assert arrival_times(Link(), [0, 0, 0, 0, 0.95], trace=trace) == pytest.approx([0.1, 0.2, 0.2, 0.9, 1.1])


def test_a_recorded_delay_adds_to_the_links_and_keeps_the_order():
    trace = Trace(2.0, (0.0, 1.0), delays_s=(0.5, 0.1))
    assert arrival_times(Link(delay_s=1), [0.9, 1.0, 1.5, 2.0], trace=trace) == pytest.approx(
        [2.4, 2.4, 2.6, 3.5]
    )


def test_random_waypoint_is_continuous_stays_in_the_area_and_pauses():
    legs = list(itertools.islice(random_waypoint((5, 5), (100, 50), (1, 2), 7, random.Random(1)), 41))
    for move, pause, following in zip(legs[::2], legs[1::2], legs[2::2], strict=False):
        travel_s = pause.start_s - move.start_s
        assert (move.x + move.vx * travel_s, move.y + move.vy * travel_s) == pytest.approx((pause.x, pause.y))
        assert 1 <= abs(complex(move.vx, move.vy)) <= 2 and 0 <= pause.x <= 100 and 0 <= pause.y <= 50
        assert following[:3] == pytest.approx((pause.start_s + 7, pause.x, pause.y))
