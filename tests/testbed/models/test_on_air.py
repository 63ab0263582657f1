import numpy as np
import pytest

from skyhop.testbed.models.airtime import Frames, Pace
from skyhop.testbed.models.on_air import OnAir

FIRST = np.array([1.0, 0.0])


def on_air(cycle, blocks, symbols=None, per_period=1, period_s=1):
    """Every frame lasts a second."""
    blocks = np.array(blocks)
    symbols = blocks if symbols is None else np.array(symbols)
    return OnAir(cycle, Frames(symbols, symbols, blocks, blocks, 0), Pace(symbols, 1.0, per_period, period_s))


def test_a_lone_request_waits_for_every_block():
    # Frames end at 1, 2, 3 and 4 in a lap of 10. From the 7 s before the first, 3.5 + 3; from the rest, 9.5.
    assert on_air([0, 1], [4, 6]).mean_latency_s(FIRST) == pytest.approx(0.7 * 6.5 + 0.3 * 9.5, rel=0.01)


def test_many_requests_of_one_client_share_blocks_and_wait_half_a_lap():
    assert on_air([0, 1], [4, 6]).mean_latency_s(FIRST, requests_per_s=1000) == pytest.approx(5, rel=0.01)


def test_silences_make_the_gaps_uneven():
    # Three frames in every 10 s: item 0 ends at 1, 3, 12 and 21.
    programme = on_air([0, 1], [1, 1], per_period=3, period_s=10)
    assert programme.mean_latency_s(FIRST) == pytest.approx((4 + 81 + 81) / 2 / 20, rel=0.01)


def test_loss_and_repair_match_a_count_of_frames_heard():
    first_heard = np.arange(6) + 6 * (np.random.default_rng(1).geometric(0.5, (100_000, 6)) - 1)
    latency_s = np.sort(first_heard)[:, 3].mean() + 0.5
    assert on_air([0], [4, 1], [6, 1]).mean_latency_s(FIRST, 0.5) == pytest.approx(latency_s, rel=0.01)


def test_the_next_pass_is_one_that_has_not_begun():
    starts, ends = on_air([0, 1, 0], [4, 6]).next_pass(4.0, np.array([0, 1]))
    assert (starts.tolist(), ends.tolist()) == ([10, 4], [14, 10])
