import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import SCENARIOS, TINY, write_files

from skyhop import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.scenario.files import as_document, as_yaml, load_scenario, make_scenario, parse_changes
from skyhop.testbed.scenario.plan.drain import drain_s

STATION = {"rate": "1mbit", "cache": 5}


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_resolved_scenario_reads_back_the_same(path, tmp_path):
    scenario = load_scenario(path)
    (tmp_path / "resolved.yaml").write_text(as_yaml(scenario))
    assert load_scenario(tmp_path / "resolved.yaml") == scenario


def test_the_reference_scenarios_are_accepted_unchanged(shared):
    sites = {path.stem: len(make_plan(path).sites) for path in (shared / "scenarios").glob("*.yaml")}
    expected = {"flat": 5, "two-stage": 6, "three-cells": 28, "mall": 101, "allocation": 2, "freshness": 2}
    assert sites.items() >= expected.items()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cells.north.clients.cach": 5}, "cells.north.clients.cach: unknown key; did you mean 'cache'?"),
        ({"satellite.rate": "2Mbps"}, "satellite.rate: tc reads 'Mbps' as bytes a second; write 2mbit"),
        ({"satellite": {"rate:2mbit": None}}, "satellite.rate:2mbit: put a space after the colon"),
        ({"satellite.schedule": "wast"}, "satellite.schedule: 'wast' is unknown; did you mean 'wsat'?"),
        ({"satellite.link.jitter": "5ms"}, "satellite.link.jitter: is more than the delay"),
        ({"satellite.link": {"loss": "90%", "burst": 2}}, "needs bursts of 9 or more"),
        ({"satellite.lnk": None}, "satellite.lnk: unknown key; did you mean 'link'?"),
        ({"duration": None}, "duration: is missing"),
        ({"duration": "0s"}, "duration: must be above 0"),
        ({"version": 2}, "version: this Skyhop reads version 1"),
        ({"satellite": None}, "cells.north.station: nothing reaches this cell"),
        ({"cells.north": "yes"}, "cells.north: should hold keys and values"),
        ({"cells.north.clients.count": 10**6}, "clients.count: should be less than or equal to 10000"),
        ({"cells.north.clients.policy": "hrw"}, "clients.cache: policy hrw needs one"),
        ({"cells.north.clients": {"count": 1, "cache": 1, "policy": "hwr"}}, "did you mean 'hrw'?"),
        ({"cells.north.clients.options": {"window": 3}}, "options.window: unknown option"),
        ({"cells.north.station": {"rate": "1mbit"}}, "station.cache: a station below a satellite needs one"),
        ({"cells.north.station": STATION | {"cache": "500B"}}, "station.cache: cannot hold 'item-01'"),
        ({"cells.north.station": STATION | {"silence": "1s"}}, "station.segment: is needed"),
        ({"cells.north.station": STATION | {"segment": "1ms", "silence": "1s"}}, "too short for one frame"),
        ({"cells.north.station": STATION, "satellite": None}, "station.cache: has no effect"),
        (
            {
                "cells.north.station": STATION,
                "cells.north.clients": {"count": 2, "cache": 1, "policy": "hrw"},
            },
            "station.silence: policy hrw talks in the silences",
        ),
        ({"cells.north.mesh.range": "250m"}, "mesh.area: is needed"),
        ({"cells.north.requests.weights": [1, 2]}, "requests.weights: lists 2 weights for 10 items"),
        ({"cells.north.requests.zipf.first": 11}, "zipf.first: is more than the catalogue's 10 items"),
        ({"cells.north.requests.rate": "1e6/s", "duration": "1h"}, "over 50,000,000 requests"),
        ({"catalogue.updates.rates": ["1/s"]}, "updates.rates: lists 1 rates for 10 items"),
        ({"catalogue": {"directory": "nowhere"}}, "nowhere does not exist"),
        ({"cells.north.uplink": {"policy": "sw", "window": 4}}, "cells.north.uplink.window: "),
        ({"cells.north.uplink": {"policy": "st1", "costs": {"control": -1}}}, "control: '-1' is negative"),
        ({"events": [{"at": "1s", "kill": "north-3"}]}, "events.1.kill: there is no node 'north-3'"),
        ({"events": [{"at": "9s", "kill": "north-1"}]}, "events.1.at: is after the run's end"),
        ({"events": [{"at": "1s", "cut": {"node": "north", "interface": "up0"}}]}, "north has no up0"),
        ({"events": [{"at": "1s", "link": {"node": "north", "jitter": "1s"}}]}, "events.1.link.jitter: "),
        ({"duration.unit": "s"}, "is a value, and has no key 'unit'"),
    ],
)
def test_a_fault_is_told_in_one_line_with_its_key(changes, message):
    with pytest.raises(InputError) as raised:
        make_plan(TINY, changes=changes)
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)


def test_a_change_to_one_cell_spares_those_that_share_its_anchor():
    changes = parse_changes(["cells.north.station.cache=5", "cells.*.clients.count=3"])
    cells = load_scenario(SCENARIOS / "three-cells.yaml", changes).cells
    assert [str(cell.station.cache) for cell in cells.values()] == ["5", "50%", "50%"]
    assert [cell.clients.count for cell in cells.values()] == [3, 3, 3]


def test_cells_keep_names_that_yaml_would_take_for_something_else(tmp_path):
    cells = "".join(f"  {name}: {{clients: {{count: 1}}}}\n" for name in ("no", "010", "1.5", "null"))
    text = "version: 1\nduration: 1s\ncatalogue: {items: 1, size: 1B}\nsatellite: {rate: 1mbit}\ncells:\n"
    (tmp_path / "a.yaml").write_text(text + cells)
    scenario = load_scenario(tmp_path / "a.yaml", {"cells.1.5.clients.count": 2})
    (tmp_path / "b.yaml").write_text(as_yaml(scenario))
    counts = {name: cell.clients.count for name, cell in load_scenario(tmp_path / "b.yaml").cells.items()}
    assert counts == {"no": 1, "010": 1, "1.5": 2, "null": 1}


def test_paths_are_relative_to_the_scenario_and_can_be_moved(tmp_path):
    write_files(tmp_path / "files", [1])
    scenario = make_scenario(TINY, {"catalogue": {"directory": "../files"}}, tmp_path / "scenarios")
    assert scenario.catalogue.directory == tmp_path / "files"
    assert as_document(scenario, lambda path: f"/in/{path.name}")["catalogue"]["directory"] == "/in/files"


def _keys(section, prefix=""):
    for key, value in section.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")


WHOLE = as_document(
    load_scenario(SCENARIOS / "mall.yaml", {"cells.mall.clients.count": 2, "catalogue.items": 9})
)
WORDS = st.sampled_from(["0", "1", "0s", "1s", "0%", "100%", "0B", "1kbit", "0m", "0/s", "hrw", "", "a\nb"])
VALUES = st.recursive(
    WORDS | st.none(), lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner), max_leaves=3
)


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(list(_keys(WHOLE))), VALUES, min_size=1, max_size=2))
def test_any_value_for_any_key_gives_a_plan_or_an_input_error(changes):
    with contextlib.suppress(InputError):
        assert drain_s(make_plan(WHOLE, changes=changes)) >= 0
