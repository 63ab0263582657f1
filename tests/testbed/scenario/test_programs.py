import pytest
import yaml
from runs import TINY, simulate

from skyhop.errors import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.live.names import hosts_file
from skyhop.testbed.scenario.files import as_yaml
from skyhop.testbed.scenario.plan.positions import Positions

ROW = {"cells.north.mesh": {"range": "50m", "positions": [["0m", "0m"], ["10m", "0m"]]}}


def plan_from(folder, **keys):
    (folder / "s.yaml").write_text(yaml.safe_dump(TINY | keys))
    return make_plan(folder / "s.yaml")


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ({"node": "nort", "run": "x"}, "programs.1.node: .*did you mean 'north'"),
        ({"node": "north"}, "programs.1.run: is missing"),
        ({"node": "north", "run": " "}, "programs.1.run: is empty"),
        ({"node": "north", "run": []}, "programs.1.run: is empty"),
        ({"node": "north", "run": ["echo", {"a": "b"}]}, "programs.1.run: .*quote"),
        ({"node": "north", "run": "a\0b"}, "U\\+0000"),
        ({"node": "north", "run": "x", "at": "3s"}, "programs.1.at: is not before the run's end"),
        ({"node": "north", "run": "x", "files": ["../x"]}, "outside the program's folder"),
        ({"node": "north", "run": "x", "files": ["no-such"]}, "does not exist"),
        ({"node": "north", "run": "x", "files": {"here": "."}}, "is not a file"),
        ({"node": "north", "run": "x", "files": "x"}, "write a list"),
    ],
)
def test_a_faulty_program_is_refused_by_its_key(program, message):
    with pytest.raises(InputError, match=message):
        make_plan(TINY | {"programs": [program]})


def test_the_files_that_a_command_names_go_with_it_and_with_the_resolved_scenario(tmp_path):
    for name in ("probe.py", "in put.txt", "other.txt"):
        (tmp_path / name).touch()
    run = f"python3 ./probe.py <'in put.txt' {'x' * 300} /etc/hosts . >out.txt 'open"
    plan = plan_from(tmp_path, programs=[{"node": "north", "run": run}])
    assert [planned.site.name for planned in plan.programs] == ["north-1", "north-2"]
    assert plan.programs[0].program.files == {name: tmp_path / name for name in ("probe.py", "in put.txt")}
    (tmp_path / "out").mkdir()
    (tmp_path / "out/resolved.yaml").write_text(as_yaml(plan.scenario))
    assert make_plan(tmp_path / "out/resolved.yaml").scenario == plan.scenario


def test_sim_refuses_programs_before_it_makes_a_folder(tmp_path):
    with pytest.raises(InputError, match="programs need real processes"):
        simulate(TINY | {"programs": [{"node": "north", "run": "true"}]}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_node_with_no_position_cannot_be_moved():
    with pytest.raises(InputError, match=r"events\.1\.move: north-1 has no position"):
        make_plan(TINY | {"events": [{"at": "1s", "move": {"node": "north-1", "to": ["1m", "1m"]}}]})


def test_the_launcher_follows_the_events_in_order_of_time():
    events = [
        {"at": "2s", "move": {"node": "north-1", "to": ["-5m", "1km"]}},
        {"at": "1s", "off_air": "north-1"},
        {"at": "3s", "on_air": "north-1"},
    ]
    plan = make_plan(TINY | {"events": events}, changes=ROW)
    positions, site = Positions(plan), plan.site("north-1")
    seen = [(positions.position(now, site), set(positions.off_the_air(now))) for now in range(4)]
    assert seen == [((0, 0), set()), ((0, 0), {"north-1"}), ((-5, 1000), {"north-1"}), ((-5, 1000), set())]


def test_in_sim_a_client_off_the_air_is_answered_only_once_it_is_back(tmp_path):
    events = [{"at": "1s", "off_air": "north-1"}, {"at": "2s", "on_air": "north-1"}]
    first = {}
    for row in simulate(TINY | {"events": events}, tmp_path).requests():
        answered_s = float(row["issued_s"]) + float(row["latency_s"])
        first[row["node"]] = min(answered_s, first.get(row["node"], answered_s))
    assert first["north-2"] < 1.3 and 2 <= first["north-1"] < 2.3


def test_a_name_finds_an_address_that_the_asker_can_use_and_never_another_nodes():
    cell = TINY["cells"]["north"] | {"clients": {"count": 1}}
    plan = make_plan(TINY | {"cells": {"a": cell, "A": cell, "b #": cell}})

    def lookup(*interfaces):
        lines = map(str.split, hosts_file(plan, frozenset(interfaces)).splitlines())
        return {name: address for address, *names in lines for name in names}

    assert (lookup("sat0")["a-1"], lookup("sat0", "radio0")["a-1"]) == ("10.1.0.2", "10.2.0.2")
    assert lookup("sat0")["a-1--2.radio0"] == "10.2.0.3"
    assert not [name for name in lookup("sat0") if "A" in name or "#" in name]
