import numpy as np
import pytest

from skyhop.client.uplink.freshness import Problem
from skyhop.protocol.cache import Capacity
from skyhop.protocol.uplink.costs import Costs
from skyhop.testbed.models.freshness import least_overhearing_cost


def test_the_search_finds_the_replicas_worked_out_by_hand():
    """Two of three users hold the first item and one the second: 15 + 2 (0.05 - 2) + (0.00625 - 1.5)."""
    problem = Problem(np.array([2, 1.5, 1, 0.5]), np.array([2, 0.5, 1, 4]), np.ones(4), Capacity(1), Costs())
    assert least_overhearing_cost(problem, 3) == pytest.approx(9.60625)
