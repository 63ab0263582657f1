import itertools
from dataclasses import replace

import numpy as np
import pytest
from uplink_cases import CLIENT, first, sent, uplink
from uplink_run import SMALL_CASE, UplinkRun

from skyhop.client.uplink.freshness import PLANNERS, Problem, algorithm_2
from skyhop.protocol.cache import Capacity
from skyhop.protocol.uplink.costs import Costs
from skyhop.protocol.uplink.messages import Changes
from skyhop.testbed.models.uplink_model import model


def random_problem(seed, slots):
    draw = np.random.default_rng(seed)
    reads, updates = draw.dirichlet(np.ones(5)), 10 ** draw.uniform(-2, 1.5, 5)
    return Problem(reads, updates, np.ones(5, dtype=int), Capacity(slots), Costs())


def test_the_improved_plans_match_a_search_of_every_set_and_rate():
    mu = np.geomspace(1e-4, 10, 4000)[:, None]
    sets = [list(items) for size in range(3) for items in itertools.combinations(range(5), size)]
    for seed in range(30):
        problem = random_problem(seed, 2)
        p, lam = problem.reads_per_s, problem.updates_per_s
        delta = 0.05 * mu + 0.1 * mu * lam / (lam + mu) + p * (0.025 * lam / mu - 1)
        cost = {
            name: PLANNERS[name](problem).cost for name in ("popular", "check", "common-rate", "per-item")
        }
        assert cost["common-rate"] == pytest.approx(1 + min(delta[:, s].sum(1).min() for s in sets), abs=1e-5)
        assert cost["per-item"] == pytest.approx(1 + min(delta[:, s].min(0).sum() for s in sets), abs=1e-5)
        assert cost["common-rate"] <= cost["check"] <= cost["popular"]


def test_algorithm_2_matches_a_search_of_every_replication():
    every = np.array([r for r in itertools.product(range(4), repeat=5) if sum(r) <= 4])
    for seed in range(50):
        problem = random_problem(seed, 1)
        costs = (every * (0.025 * problem.updates_per_s / (4 - every) - problem.reads_per_s)).sum(1)
        assert algorithm_2(problem, 4).tolist() == every[costs.argmin()].tolist()


@pytest.mark.parametrize("policy", PLANNERS)
def test_plans_keep_within_a_limit_on_bytes(policy):
    given = {"sizes": np.array([90, 40, 40]), "capacity": Capacity(size_bytes=100)}
    assert PLANNERS[policy](uplink(policy, 3, **given).problem).items.tolist() == [1, 2]


@pytest.mark.parametrize("policy", [*PLANNERS, "overhear"])
def test_with_no_cache_every_request_is_a_miss(policy):
    assert model(replace(SMALL_CASE, policy=policy, capacity=Capacity(0)))["per_second"] == pytest.approx(5)


def test_an_item_that_never_changes_is_loaded_once_and_never_checked():
    run = UplinkRun(uplink("check"))
    run.advance(1e6)
    run.read(CLIENT, "a")
    assert (sent(run), run.answers[0][4]) == (["check", "changes"], "cache")


def test_a_lost_answer_to_a_check_is_asked_for_again_as_overhead():
    run = UplinkRun(uplink("check"), first(Changes, []))
    run.advance(100)
    assert sent(run) == sent(run, "overhead") == ["check", "changes"]


def test_periodic_checks_of_each_item_cost_what_the_plan_says():
    settings = replace(SMALL_CASE, policy="per-item-periodic", capacity=Capacity(4))
    run = UplinkRun(settings)
    run.demand(600)
    assert run.cost(10)["per_second"] == pytest.approx(model(settings)["per_second"], rel=0.05)


def test_a_reply_to_one_client_refreshes_another_for_nothing():
    run = UplinkRun(uplink("overhear", users=2, capacity=Capacity(1)))
    for _ in range(2):
        run.write("a")
        run.read("cell-2", "a")
        run.advance(run.now + 1)
        run.read("cell-1", "a")
    assert [answer[3:] for answer in run.answers] == [
        (2, "uplink"),
        (2, "cache"),
        (3, "uplink"),
        (3, "cache"),
    ]
    assert sent(run) == ["fetch", "reply"] * 2
