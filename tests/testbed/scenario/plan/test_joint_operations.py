import pytest
from runs import SCENARIOS, run_live, simulate

from skyhop import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.cli.commands.model import model

JOINT, UPLINK, READS = SCENARIOS / "joint.yaml", "cells.field.uplink", "cells.field.requests"
WINDOW = {f"{UPLINK}.policy": "joint-sw", f"{UPLINK}.window": 100}


@pytest.mark.parametrize(
    ("changes", "connections"),
    [
        pytest.param({}, 1 + 2 + 1 + 1, id="the best, y"),
        pytest.param({f"{UPLINK}.hold": []}, 1 + 6 + 2, id="nothing"),
        pytest.param({f"{UPLINK}.hold": ["item-1", 2]}, 5 + 1 + 1, id="both"),
        pytest.param({f"{UPLINK}.policy": "st1"}, 1 + 6 + 2 * 2, id="nothing, item by item"),
    ],
)
def test_sim_and_the_model_give_the_closed_form_of_section_7_2(changes, connections, tmp_path):
    summary = simulate(JOINT, tmp_path, changes | {"duration": "150s"}).summary
    assert summary["valid"] and summary["requests"]["unserved"] == 0
    assert summary["model"]["cost"]["per_operation"] == pytest.approx(connections / 16)
    assert summary["cost"]["per_operation"] == pytest.approx(connections / 16, abs=0.03)
    assert summary["cost"]["operations"] == pytest.approx(16 * 150, rel=0.05)


def test_a_long_window_costs_about_what_the_best_allocation_does_without_knowing_the_rates(tmp_path):
    summary = simulate(JOINT, tmp_path, WINDOW | {"duration": "150s"}).summary
    assert summary["cost"]["per_operation"] == pytest.approx(5 / 16, abs=0.04)
    assert "at least joint-st's 5.0000 per second" in summary["model"]["not_covered"][-1]


@pytest.mark.needs("namespaces")
def test_joint_operations_cost_over_real_mqtt_what_they_cost_in_sim(tmp_path):
    changes = WINDOW | {"warmup": "2s", "duration": "12s"}
    live, sim = (
        run_live(JOINT, tmp_path / "live", changes, speed=3),
        simulate(JOINT, tmp_path / "sim", changes),
    )
    assert live.summary["requests"] == sim.summary["requests"]
    assert live.summary["cost"]["per_operation"] == pytest.approx(
        sim.summary["cost"]["per_operation"], rel=0.3
    )


def test_where_items_have_numbers_for_names_a_number_is_never_a_place(tmp_path):
    (tmp_path / "log.csv").write_text("item,count\n7,5\n1,3\n")
    changes = {"catalogue": {"workload": str(tmp_path / "log.csv"), "size": "8B"}}
    plan = make_plan(JOINT, changes=changes | {f"{READS}.joint": [{"items": [1], "rate": "1/s"}]})
    assert plan.cells["field"].demand.joint == {frozenset("1"): 1}
    with pytest.raises(InputError, match="there is no item '2'"):
        make_plan(JOINT, changes=changes)


def test_the_model_names_the_best_items_to_hold(capsys):
    model(JOINT)
    assert "The best items to hold are: item-2." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({f"{READS}.joint.1.items": [3]}, "requests.joint.1.items: there is no item 3"),
        ({"catalogue.updates.joint.2.items": ["itme-2"]}, "updates.joint.2.items: .*did you mean 'item-2'"),
        ({f"{READS}.joint.1.items": [1, "item-1"]}, "twice"),
        ({f"{READS}.rate": "1/s"}, "cannot go with 'rate'"),
        ({f"{READS}.joint": [{"items": [1], "rate": "0/s"}]}, "no item is ever requested"),
        ({f"{UPLINK}.costs": None}, "write 'model: connection'"),
        ({f"{UPLINK}.policy": "joint-sw"}, "uplink.window: .* 1 to 1000"),
        ({f"{UPLINK}.window": 3}, "uplink.window: has no effect"),
        ({f"{UPLINK}.recompute": 3}, "uplink.recompute: has no effect"),
        (WINDOW | {f"{UPLINK}.hold": [1]}, "uplink.hold: has no effect"),
        ({"cells.field.clients.cache": 1}, "clients.cache: .* use 2"),
        ({"events": [{"at": "1s", "interests": {"cell": "field"}}]}, "whose requests have a 'rate'"),
    ],
)
def test_a_setting_that_cannot_be_followed_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        make_plan(JOINT, changes=changes)
