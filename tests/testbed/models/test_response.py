import math

import numpy as np
import pytest

from skyhop.testbed.models.response import IDLE, mean_response_time

HALVES = np.array([0.5, 0.5])


def test_unequal_durations_stretch_the_gaps():
    # Starts at 0, 1 and 2 in a period of 6: item 0 has gaps of 1 and 5, item 1 one of 6.
    assert mean_response_time([0, 0, 1], HALVES, np.array([1.0, 4.0])) == pytest.approx((26 + 36) / 24)


def test_an_idle_turn_takes_time():
    assert mean_response_time([0, IDLE, 1, IDLE], HALVES, 2.0) == 4


def test_an_item_that_never_arrives_matters_only_if_wanted():
    assert mean_response_time([0], HALVES) == math.inf
    assert mean_response_time([0, 1], HALVES, loss=1) == math.inf
    assert mean_response_time([0], np.array([1.0, 0])) == 0.5


@pytest.mark.parametrize("loss", [1e-20, 0.2, 0.99])
def test_loss_adds_a_geometric_number_of_periods_to_a_flat_programme(loss):
    assert mean_response_time([0, 1], HALVES, loss=loss) == pytest.approx(1 + 2 * loss / (1 - loss))


def test_loss_of_blocks_on_an_uneven_programme_matches_a_simulation():
    rng = np.random.default_rng(1)
    cycle, durations, blocks = [0, 0, 1, 0, 2, 1, 2, 2], np.array([1.0, 3.0, 2.0]), np.array([1, 3, 2])
    popularity, sent = np.array([0.5, 0.3, 0.2]), np.tile(cycle, 40)
    starts = durations[sent].cumsum() - durations[sent]
    simulated = 0
    for item, share in enumerate(popularity):
        asked = rng.uniform(0, durations[cycle].sum(), 200_000)
        passes = rng.geometric(0.7, (len(asked), blocks[item])).max(axis=1)
        own = starts[sent == item]
        simulated += share * (own[own.searchsorted(asked) + passes - 1] - asked).mean()
    assert mean_response_time(cycle, popularity, durations, 0.3, blocks) == pytest.approx(
        simulated, rel=0.005
    )
