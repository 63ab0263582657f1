import pickle

import pytest

from skyhop.testbed.scenario.files import load_scenario, make_scenario
from skyhop.testbed.studies.reproduce import mesh
from skyhop.testbed.studies.reproduce.check import Verdict, jobs
from skyhop.testbed.studies.reproduce.mall import mall


def test_the_overlap_holds_and_searches_are_shorter_than_published():
    last_job = pickle.loads(pickle.dumps(jobs("mesh", quick=True)))[-1]
    assert [check.verdict for check in last_job()] == [Verdict.HOLDS] * 2 + [Verdict.NOT_REPRODUCED] * 2


def test_the_nodes_lose_little_to_an_ideal_channel_on_the_same_movement():
    [check] = mesh.weighted_prefetch(0.1, [1])
    assert check.ours == pytest.approx(check.reference, rel=0.05)


def test_a_larger_cache_helps_only_those_who_have_one():
    lines = next(mesh.curves(quick=True)).lines
    assert lines["hrw"][1] < lines["hrw"][0] < lines["none"][0] == lines["none"][1]


def test_the_built_in_mall_is_the_example_scenario(shared):
    example = load_scenario(shared / "scenarios/mall.yaml")
    assert make_scenario(mall(), {"name": "mall", "seed": 1}).model_dump() == example.model_dump()
