import numpy as np
import pytest
from report_cases import scenario
from runs import SCENARIOS

from skyhop.mesh import hrw
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.measure.summary import summarise
from skyhop.testbed.measure.table import join_requests
from skyhop.testbed.views.watch.scene import Scene


def report(answers=(), notes=()):
    return {"time": 0, "answers": answers, "notes": notes, "waiting": 0}


def test_the_running_figures_end_at_those_of_the_summary():
    plan = make_plan(scenario())
    measurements, scene = Simulation(plan).run(None), Scene(plan)
    for name, answers in measurements.answer_rows().items():
        scene.hear(name, report(answers.tolist()))
    summary = summarise(join_requests(measurements), measurements)
    for shown, cell in zip(scene.frame(5, 0, ())["cells"], summary["cells"].values(), strict=True):
        served = cell["requests"]["served"]
        assert shown["sum_s"] / served == pytest.approx(cell["latency_s"]["mean"])
        assert shown["by_source"] == [round(share * served) for share in cell["served_from"].values()]


def test_each_viewer_gets_each_hop_once_and_a_flood_is_bounded():
    plan = make_plan(scenario())
    scene, query = Scene(plan), (1.5, "query", (hrw.key("north-2"), 7))
    scene.hear("north-1", report(notes=[query, (1.6, "query", (99, 7)), (1.7, "paid", ("x",))]))
    scene.hear("arbiter", {"totals": {}})
    assert scene.frame(2, 0, ())["hops"] == [(1.5, plan.site("north-1").number, plan.site("north-2").number)]
    assert scene.frame(2, 1, ())["hops"] == []
    scene.hear("north-1", report(notes=[query] * 5000))
    assert scene.hop_count == 5001 and len(scene.frame(2, 1, ())["hops"]) <= 300


def test_clients_move_as_the_scenario_says():
    mobility = {"model": "waypoint", "speed": ["2m/s", "2m/s"]}
    changes = {"cells.north.mesh": {"area": ["5km", "5km"], "range": "10m", "mobility": mobility}}
    scene = Scene(make_plan(scenario(), changes=changes))
    before, after = (np.array(scene.frame(now, 0, ())["cells"][0]["positions_m"]) for now in (1, 4))
    assert np.hypot(*(after - before).T) == pytest.approx([6] * 4, abs=0.02)


def test_only_interfaces_that_receive_are_offered():
    offered = {node["name"]: node["interfaces"] for node in Scene(make_plan(scenario())).layout()["nodes"]}
    names = ("satellite", "north-station", "north-1", "direct-1")
    assert [offered[name] for name in names] == [[], ["sat0"], ["radio0"], ["sat0", "radio0"]]


def test_a_cell_shows_the_stations_on_its_channel_with_circles_of_their_signal():
    scene = Scene(make_plan(SCENARIOS.parent / "roaming/scenario.yaml"))
    for cell, shown in zip(scene.layout()["cells"], scene.frame(1, 0, ())["cells"], strict=True):
        assert cell["contours"] == [[(85.8, -82), (39.8, -72), (18.5, -62)]] * 2
        assert shown["stations_m"] == [(0, 0), (150, 0)]
