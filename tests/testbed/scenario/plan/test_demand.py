import numpy as np
import pytest
from runs import TINY

from skyhop.testbed.api import make_plan


def demand(changes):
    return make_plan(TINY, changes=changes).cells["north"].demand


def test_zipf_starts_at_first_and_wraps_round_the_catalogue():
    popularity = demand({"cells.north.requests.zipf": {"first": 9, "length": 3}}).phases[0][1]
    assert popularity == pytest.approx([2 / 11, 0, 0, 0, 0, 0, 0, 0, 6 / 11, 3 / 11])


def test_shuffling_keeps_the_shares_and_moves_them():
    plain, shuffled = (demand({"cells.north.requests.zipf.shuffle": on}).phases[0][1] for on in (False, True))
    assert sorted(shuffled) == pytest.approx(sorted(plain))
    assert list(shuffled) != pytest.approx(list(plain))


def test_the_rate_is_the_whole_cells_and_items_follow_their_weights():
    cell = demand({"cells.north.requests.weights": [3, 1] + [0] * 8})
    items = np.concatenate([cell.all(client, 400).items for client in range(2)])
    assert len(items) == pytest.approx(50 * 400, rel=0.03)
    assert np.bincount(items) / len(items) == pytest.approx([0.75, 0.25], abs=0.015)


def test_requests_depend_on_the_seed_but_not_on_policies_or_the_runs_length():
    first = demand({}).all(1, 30)
    other = demand({"cells.north.clients.cache": 3, "cells.north.requests.deadlines": ["1s", "2s"]}).all(
        1, 60
    )
    assert np.array_equal(first.times_s, other.times_s[: len(first.times_s)])
    assert np.array_equal(first.items, other.items[: len(first.items)])
    assert first.times_s[0] != demand({"seed": 2}).all(1, 30).times_s[0]


def test_a_replayed_log_gives_the_catalogue_and_keeps_each_client_on_one_node(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,client,url,size\n100,a,/x,5\n102,b,/y,9000\n106,a,/y,9000\n")
    changes = {
        "catalogue": {"workload": str(log), "max_size": "2kB"},
        "cells.north.requests": {"replay": {"file": str(log), "speed": 2}},
    }
    plan = make_plan(TINY, changes=changes)
    asked = [plan.cells["north"].demand.all(client, 10) for client in range(2)]
    assert (plan.items.names, plan.items.sizes.tolist()) == (["/x", "/y"], [5, 2000])
    assert [(each.times_s.tolist(), each.items.tolist()) for each in asked] == [([0, 3], [0, 1]), ([1], [1])]
