import pytest

from skyhop.testbed.api import make_plan
from skyhop.testbed.scenario.files import load_scenario, make_scenario
from skyhop.testbed.studies.reproduce import mesh, mesh_figures, pool
from skyhop.testbed.studies.reproduce.check import Source, Verdict
from skyhop.testbed.studies.reproduce.mall import mall
from skyhop.testbed.studies.reproduce.mesh_runs import WIFI, scenario


def test_the_overlap_holds_and_searches_are_shorter_than_published():
    verdicts = [check.verdict for check in mesh.search_length()]
    assert verdicts == [Verdict.HOLDS] * 2 + [Verdict.NOT_REPRODUCED] * 2


def test_the_nodes_lose_little_to_an_ideal_channel_on_the_same_movement(findings):
    [check] = findings([mesh.weighted_prefetch(0.1, [1])]).checks
    assert (check.published, check.source) == (None, Source.MODEL)
    assert check.ours == pytest.approx(check.reference, rel=0.05)


def test_a_larger_cache_helps_only_those_who_have_one(findings):
    lines = findings([next(mesh_figures.experiments(quick=True))]).figures[0].lines
    assert lines["hrw"][1] < lines["hrw"][0] < lines["none"][0] == lines["none"][1]


def test_on_802_11b_the_clients_have_the_papers_range():
    cell = make_plan(scenario(0.7, False, WIFI, 0.1), 1).cells["mall"]
    assert cell.radio.range_m(2e6) == pytest.approx(250, abs=0.5)


def test_a_setting_that_several_figures_need_is_run_once():
    work = [("mesh", each) for each in mesh_figures.experiments(quick=False)][:7]
    # The default setting is a point of all seven figures, with no cache and with HRW.
    assert len(pool.distinct_runs(work)) == 2 * (7 * 3 + 1)


def test_the_built_in_mall_is_the_example_scenario(shared):
    example = load_scenario(shared / "scenarios/mall.yaml")
    assert make_scenario(mall(), {"name": "mall", "seed": 1}).model_dump() == example.model_dump()
