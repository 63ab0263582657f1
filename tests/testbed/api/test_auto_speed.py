import json

import pytest
from runs import TINY, command, run_live, simulate

import skyhop
from skyhop.errors import InputError, SkyhopError
from skyhop.testbed.api import auto_speed, make_plan
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.measure import validity
from skyhop.testbed.measure.validity import HostCheck


def late_by(real_s):
    """A host that serves each frame this late, at any speed."""

    def measure(plan):
        measurements = Simulation(plan).run()
        measurements.arbiter = {"late_s": real_s, "late_events": 1}
        return measurements

    return measure


@pytest.mark.parametrize(
    ("speed", "load", "expected"),
    [(1, 0.8, 0.5), (1, 1.4, 0.5), (1, 1.5, 0.25), (1, 900, 0.25), (0.05, 9, 0.02), (0.02, 9, None)],
)
def test_the_next_speed_brings_the_load_down_to_70_percent_and_skips_one_at_most(speed, load, expected):
    assert auto_speed.slower(speed, load) == expected


def test_a_punctual_host_runs_at_full_speed_after_one_trial():
    speed, attempts = auto_speed.find_speed(make_plan(TINY), late_by(0))
    assert (speed, [attempt[:2] for attempt in attempts]) == (1, [("trial", 1)])


def test_a_late_host_is_slowed_until_its_lateness_is_small_beside_the_latency():
    # The mean latency is 0.13 s. 70% of 2% of it is 1.8 ms, which is 5 ms of real time at speed 0.36.
    speed, attempts = auto_speed.find_speed(make_plan(TINY), late_by(0.005))
    assert speed == 0.25
    assert attempts[0].host_load > 1 > 0.7 > attempts[-1].host_load


def test_requests_that_outlast_a_trial_count_with_the_time_that_they_waited():
    hours = make_plan(TINY | {"satellite": {"rate": "1kbit"}})
    assert auto_speed.find_speed(hours, late_by(0.005))[0] == 1


def test_a_host_that_no_speed_helps_is_told_so_after_a_few_trials():
    tried = []
    with pytest.raises(SkyhopError, match=r"even at --speed 0\.02, the host ran late"):
        auto_speed.find_speed(make_plan(TINY), lambda plan: tried.append(plan.speed) or late_by(1)(plan))
    assert tried == [1, 0.25, 0.05, 0.02]


def test_it_is_refused_where_it_could_do_nothing_or_harm(tmp_path):
    with pytest.raises(InputError, match="no effect in virtual time"):
        simulate(TINY, tmp_path / "sim", speed="auto")
    with pytest.raises(InputError, match="real time"):
        make_plan(TINY | {"programs": [{"node": "north-1", "run": "true"}]}, speed="auto")
    (path := tmp_path / "tiny.json").write_text(json.dumps(TINY))
    for verb, speed, said in ("compose", "auto", "give a number"), ("run", "fast", "is not a number"):
        refused = command(verb, path, "--out", tmp_path / verb, "--speed", speed)
        assert (refused.returncode, said in refused.stderr) == (2, True)


@pytest.mark.needs("namespaces")
def test_a_run_that_the_host_spoils_is_repeated_more_slowly_and_every_attempt_is_kept(tmp_path, monkeypatch):
    def checks(cells, measurements):
        """A host that passes its trial, and then falls behind at full speed."""
        plan = measurements.plan
        return [HostCheck(1.2 if plan.scenario.drain and plan.speed == 1 else 0.1, "it was late")]

    monkeypatch.setattr(validity, "_host_checks", checks)
    monkeypatch.setattr(auto_speed, "_TRIAL_WARMUP_S", 0.1)
    monkeypatch.setattr(auto_speed, "_TRIAL_S", 0.2)
    result = run_live(TINY, tmp_path, {"warmup": "0.3s", "duration": "0.4s", "drain": "5s"}, speed="auto")
    assert (result.valid, result.summary["speed"]) == (True, 0.5)
    assert [tuple(attempt.values()) for attempt in result.summary["speed_attempts"]] == [
        ("trial", 1, 0.1, None),
        ("run", 1, 1.2, "attempts/1"),
        ("run", 0.5, 0.1, "."),
    ]
    first = skyhop.Result.open(tmp_path / "attempts/1")
    assert "--speed auto" in first.summary["problems"][0]
    assert first.summary["requests"] == result.summary["requests"]
    assert not list(tmp_path.glob("trial*"))
