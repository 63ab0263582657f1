import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from uplink_cases import uplink

from skyhop.protocol.uplink.costs import Costs
from skyhop.protocol.uplink.window import Method
from skyhop.testbed.models.allocation import (
    best_method,
    best_static_allocation,
    competitive_ratio,
    expected_cost,
    joint_cost,
    offline_optimum,
)
from skyhop.testbed.models.uplink_model import model
from skyhop.testbed.studies.reproduce.allocation import cost_over_all_windows, play

CONNECTIONS, W = Costs("connection"), 0.6
MESSAGES = Costs(control=W)
RATIOS = [
    *((Method(name, k), CONNECTIONS, k + 1) for name in ("sw", "t1", "t2") for k in (1, 3, 5)),
    (Method("sw", 1), MESSAGES, 1 + 2 * W),
    *((Method("sw", k), MESSAGES, (1 + W / 2) * (k + 1) + W) for k in (3, 5)),
    (Method("t1", 3), MESSAGES, 3 * (1 + W) + W),
    (Method("t2", 3), MESSAGES, (1 + W) + 3 + W),
]
runs = st.lists(st.tuples(st.sampled_from("rw"), st.integers(1, 6)), min_size=1, max_size=14)


@pytest.mark.parametrize(("method", "costs", "ratio"), RATIOS, ids=str)
@settings(max_examples=10)
@given(runs)
def test_no_schedule_costs_more_than_the_ratio_times_the_optimum(method, costs, ratio, runs):
    schedule = "".join(request * length for request, length in runs)
    paid = play(method, costs, schedule).sum()
    assert paid <= ratio * offline_optimum(schedule) + 1e-9
    assert competitive_ratio(method, costs) == pytest.approx(ratio)


@pytest.mark.parametrize(("name", "schedule"), [("st1", "r" * 50), ("st2", "r" + "w" * 49)])
def test_the_static_methods_are_not_competitive(name, schedule):
    assert play(Method(name), CONNECTIONS, schedule).sum() == 50 * offline_optimum(schedule)
    assert competitive_ratio(Method(name), CONNECTIONS) == math.inf


def test_the_offline_optimum_matches_a_search_of_every_allocation():
    for schedule in itertools.product("rw", repeat=7):
        without, holding = 0, math.inf  # a copy is taken with a read or a write, and dropped for nothing
        for request in schedule:
            if request == "r":
                without = holding = min(without + 1, holding)
            else:
                without, holding = min(without, holding), min(without, holding) + 1
        assert offline_optimum(schedule) == min(without, holding)


@pytest.mark.parametrize("costs", [CONNECTIONS, MESSAGES], ids=["connections", "messages"])
@pytest.mark.parametrize(
    "method", [Method("st2"), Method("sw", 5), Method("t1", 2), Method("t2", 1), Method("t2", 4)], ids=str
)
def test_the_closed_form_is_what_the_nodes_send(method, costs):
    assert cost_over_all_windows(method, 0.6, costs) == pytest.approx(expected_cost(method, 0.6, costs))


def test_the_best_method_follows_theorem_6():
    for w, theta in np.random.default_rng(1).random((200, 2)):
        best = "ST2" if theta < 2 * w / (1 + 2 * w) else "ST1" if theta > (1 + w) / (1 + 2 * w) else "SW_1"
        assert str(best_method(theta, Costs(control=w))) == best


def test_the_joint_cost_of_holding_only_y_is_the_one_in_section_7_2():
    x, y, both = frozenset("x"), frozenset("y"), frozenset("xy")
    assert joint_cost(y, {x: 1, y: 2, both: 4}, {x: 8, y: 16, both: 32}) == 1 + 16 + 4 + 32


def test_the_best_static_allocation_matches_a_search_of_every_subset():
    draw = random.Random(1)
    subsets = [frozenset(items) for size in range(7) for items in itertools.combinations("abcdef", size)]
    for _ in range(100):
        reads, writes = ({draw.choice(subsets[1:30]): draw.random() for _ in range(7)} for _ in "rw")
        best = min(joint_cost(copies, reads, writes) for copies in subsets)
        assert joint_cost(best_static_allocation(reads, writes), reads, writes) == pytest.approx(best)


def test_the_model_gives_the_published_cost_and_advice():
    mix = {"updates_per_s": np.array([3.0]), "requests_per_s": 7, "costs": Costs(control=0.8), "users": 2}
    result = model(uplink("sw", window=9, **mix))
    assert (result["per_operation"], result["exact"]) == (pytest.approx(0.41773, abs=1e-5), True)
    assert result["alternatives"]["ST1"] == pytest.approx(2 * 10 * 1.26)
    assert result["advice"]["method_for_this_mix"] == "ST2"
