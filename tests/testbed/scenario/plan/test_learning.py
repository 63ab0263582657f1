import numpy as np
import pytest
from runs import TINY, run_live, simulate

from skyhop import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.models.model import expect

REQUESTS, STATION = "cells.north.requests", "cells.north.station"
ROLES = {
    "satellite": {"satellite.schedule": "wsat"},
    "relaying station": {STATION: {"rate": "400kbit", "cache": 5, "policy": "twt"}},
    "lone station": {"satellite": None, STATION: {"rate": "400kbit"}},
    "client": {"cells.north.clients": {"count": 1, "cache": 1, "policy": "p"}},
}


def log(path, requests):
    path.write_text("time,item\n" + "".join(f"{at:.3f},item-{item:02}\n" for at, item in requests))
    return str(path)


def replaying(path, requests, learn):
    return {REQUESTS: {"replay": log(path, requests), "learn": learn}, "warmup": "0s", "duration": "8s"}


def told(tmp_path, learn, times_s):
    """Item 1 is asked for at 0 s and 1 s, and item 2 at 2 s and 5 s. Counts are relative to item 3's."""
    changes = replaying(tmp_path / "log.csv", [(0, 1), (1, 1), (2, 2), (5, 2)], learn)
    plan = make_plan(TINY, changes=changes)
    shares = [plan.known_popularity(plan.cells["north"], at_s) for at_s in times_s]
    return [pytest.approx((share[:2] / share[2]).tolist()) for share in shares]


def test_a_count_has_only_the_requests_made_before_it_and_one_more_of_each_item(tmp_path):
    assert told(tmp_path, {"every": "2s"}, [0, 1.9, 2, 6, 4]) == [[1, 1], [1, 1], [3, 1], [3, 3], [3, 2]]


def test_until_takes_the_earlier_part_of_the_log_and_keeps_to_it(tmp_path):
    assert told(tmp_path, {"until": "3s"}, [2.9, 3, 8]) == [[1, 1], [3, 2], [3, 2]]
    assert told(tmp_path, {"every": "2s", "until": "5s"}, [8]) == [[3, 2]]


def test_a_history_counts_from_the_start_and_fades_with_the_rest(tmp_path):
    learn = {"history": log(tmp_path / "before.csv", [(0, 2)] * 8)}
    assert told(tmp_path, learn, [0, 8]) == [[1, 9], [1, 9]]
    faded = told(tmp_path, learn | {"every": "2s", "half_life": "1s"}, [2])
    assert faded == [[1 + 1 / 4 + 1 / 2, 1 + 8 / 4]]


@pytest.mark.parametrize("role", ROLES)
def test_no_latency_depends_on_later_requests_once_popularity_is_learned(role, tmp_path):
    def early_latencies(later_item, learn):
        requests = [(n / 20, 1 + n % 3) for n in range(40)] + [(3 + n / 200, later_item) for n in range(90)]
        changes = ROLES[role] | replaying(tmp_path / "log.csv", requests, learn) | {"duration": "3.5s"}
        result = simulate(TINY, tmp_path / f"{later_item}-{bool(learn)}", changes)
        assert result.summary["requests"]["unserved"] == 0
        return (result.folder / "requests.csv").read_text().splitlines()[:41]

    assert early_latencies(3, {"every": "1s"}) == early_latencies(9, {"every": "1s"})
    assert early_latencies(3, None) != early_latencies(9, None)


def skewed(tmp_path, role, learn):
    """Nine in ten requests are for item 7. Only those from 2 s on are measured."""
    times_s = np.sort(np.random.default_rng(1).uniform(0, 5, 400))
    requests = [(at, 7 if n % 10 else 1 + n // 10 % 10) for n, at in enumerate(times_s)]
    return ROLES[role] | replaying(tmp_path / "log.csv", requests, learn) | {"warmup": "2s", "duration": "3s"}


@pytest.mark.parametrize("role", ROLES)
def test_each_role_gains_from_what_was_counted(role, tmp_path):
    counted, not_yet = (
        simulate(TINY, tmp_path / until, skewed(tmp_path, role, {"until": until})).mean_latency_s
        for until in ("1.5s", "5s")
    )
    assert counted < 0.7 * not_yet


@pytest.mark.needs("namespaces")
def test_a_live_satellite_learns_as_a_simulated_one_does(tmp_path):
    changes = skewed(tmp_path, "satellite", {"every": "1.5s"})
    live, sim = run_live(TINY, tmp_path / "live", changes), simulate(TINY, tmp_path / "sim", changes)
    assert live.summary["requests"] == sim.summary["requests"]
    assert live.mean_latency_s == pytest.approx(sim.mean_latency_s, rel=0.3)  # a flat one takes twice as long


def test_the_model_gives_no_latency_that_rests_on_the_whole_logs_counts(tmp_path):
    expected = expect(make_plan(TINY, changes=skewed(tmp_path, "satellite", {"every": "2s"})))
    assert "learned popularity" in expected["not_covered"]
    assert expected["direct_s"] is expected["without_caches_s"] is None


@pytest.mark.parametrize(
    ("learn", "words"),
    [
        ({}, "needs at least one of"),
        ({"every": "1ms"}, "learn.every: would count over 1000 times"),
        ({"until": "9s"}, "learn.until: is after the run's end at 5s"),
        ({"every": "2s", "until": "1s"}, "learn.until: is before the first count"),
        ({"every": "100ms"}, "learn.every: would restart the programme before every item is sent"),
    ],
)
def test_counts_that_cannot_work_are_refused(learn, words, tmp_path):
    with pytest.raises(InputError, match=words):
        make_plan(TINY, changes=skewed(tmp_path, "satellite", learn))


def test_only_a_replay_is_learned_from():
    with pytest.raises(InputError, match="learn: has no effect without 'replay'"):
        make_plan(TINY, changes={f"{REQUESTS}.learn": {"every": "1s"}})
