import math

import numpy as np
import pytest

from skyhop.testbed.models.bounds import ammar_bound, two_stage_bound
from skyhop.testbed.models.response import mean_response_time


def test_an_evenly_spaced_square_root_programme_meets_ammars_bound_for_unequal_sizes():
    popularity, durations = np.array([8, 1, 1]) / 10, np.array([2.0, 1.0, 1.0])  # sqrt(p / size) is 2:1:1
    assert ammar_bound(popularity, durations) == pytest.approx(1.8)
    assert mean_response_time([0, 1, 0, 2], popularity, durations) == pytest.approx(1.8)


@pytest.mark.parametrize(("places", "ratio"), [(0, 1), (0.1, 1), (0.3, 1), (0.05, 3), (2, 2)])
def test_the_two_stage_bound_is_the_minimum_of_equation_14_on_a_grid(places, ratio):
    def response(x, h, m):
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where((x > m) & (h < 1 - m / x), ((1 - h) ** 2 / m + h**2 / (x - m)) / 2, 1 / (2 * x))

    x, h = np.meshgrid(np.linspace(0.001, 0.999, 999) / ratio, np.linspace(0, places, 51))
    grid = 0.8 * response(x, h, 0.2) + 0.2 * response(1 / ratio - x, places - h, 0.8)
    bound = two_stage_bound(np.array([0.8, 0.2]), np.array([0.2, 0.8]), places, ratio)
    assert bound == pytest.approx(grid.min(), rel=1e-5)


def test_no_station_can_serve_what_the_satellite_never_sends():
    assert two_stage_bound(np.array([0.5, 0.5]), np.array([1.0, 0.0]), 2) == math.inf
