import json

import pytest
from runs import SCENARIOS

import skyhop
from skyhop.testbed.api import make_plan
from skyhop.testbed.models.model import expect

FLAT = {
    "version": 1,
    "warmup": "2s",
    "duration": "12s",
    "catalogue": {"items": 20, "size": "1000B"},
    "satellite": {"rate": "1mbit", "link": {"delay": "270ms"}},
    "cells": {"north": {"clients": {"count": 2}, "requests": {"rate": "400/s", "zipf": {"alpha": 1}}}},
}
STATION, LINK, CLIENTS = "cells.north.station", "satellite.link", "cells.north.clients"
RELAY = {STATION: {"rate": "1mbit", "cache": 4}}
MALL = {
    "satellite": None,
    "catalogue": {"items": 100, "size": "1KiB"},
    STATION: {"rate": "11mbit", "schedule": "flat", "segment": 10, "silence": "60s"},
    "cells.north.requests.rate": "2/s",
    "duration": "3000s",
}
UPLINK = {
    "satellite": None,
    "catalogue": {"items": 1, "size": "1000B", "updates": {"rates": ["3/s"]}},
    CLIENTS: {"count": 1, "cache": 1},
    "cells.north.requests": {"rate": "7/s"},
    "cells.north.uplink": {"policy": "sw", "window": 9, "costs": {"control": 0.8}},
}


def model(changes=None, **options):
    expected = expect(make_plan(FLAT, changes=changes), **options)
    return json.loads(json.dumps(expected, allow_nan=False))


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="flat"),
        pytest.param({"satellite.schedule": "wsat", f"{LINK}.loss": "20%"}, id="MAD with loss"),
        pytest.param(RELAY | {"duration": "8s"}, id="two stages"),
        pytest.param(MALL, id="segments of blocks"),
        pytest.param(
            {STATION: {"rate": "2mbit", "cache": 20, "segment": "40ms", "silence": "160ms"}},
            id="segments of time",
        ),
        pytest.param(
            {"catalogue": {"items": 4, "sizes": ["8KB", "3KB"], "repair": "25%"}, f"{LINK}.loss": "20%"},
            id="several blocks with repair",
        ),
    ],
)
def test_the_model_agrees_with_a_simulated_run_and_the_bound_lies_below(changes, tmp_path):
    expected = model(changes)
    measured = skyhop.run(FLAT, backend="sim", changes=changes, out=tmp_path, report=False).mean_latency_s
    assert expected["not_covered"] == []
    assert expected["expected_s"] == pytest.approx(measured, rel=0.05)
    assert 0.4 * measured < expected["lower_bound_s"] < measured


def test_a_flat_carousel_takes_half_a_cycle_and_loss_multiplies_that():
    clear, lossy = model()["expected_s"], model({f"{LINK}.loss": "20%"})["expected_s"]
    assert 1.056 < clear / (20 * 8000 / 1e6 / 2) < 1.11  # 56 bytes of headers, and up to 5% announcements
    assert lossy / clear == pytest.approx(1.2 / 0.8)


def test_a_station_of_ten_places_gives_the_ratio_of_our_slotted_model():
    expected = model({"catalogue.items": 100, STATION: {"rate": "1mbit", "cache": 10}})
    assert expected["expected_s"] / expected["direct_s"] == pytest.approx(36.76 / 50, rel=0.015)


def test_a_station_of_two_places_at_the_satellites_own_rate_is_modelled_too():
    """Only the announcements decide what this cache must drop. `sim` gives 0.2041 +/- 0.004 s."""
    plan = make_plan(SCENARIOS / "two-stage.yaml", changes={f"{STATION}.cache": 2})
    assert expect(plan, 60)["expected_s"] == pytest.approx(0.2041, rel=0.03)


def test_a_small_station_cache_raises_the_bound_above_ammars():
    expected = model({STATION: {"rate": "4mbit", "cache": 2, "policy": "twt"}})
    assert 1.5 * expected["ammar_bound_s"] < expected["two_stage_bound_s"] == expected["lower_bound_s"]
    assert expected["lower_bound_s"] < expected["expected_s"]


def test_a_long_silence_bounds_the_latency_by_half_its_length():
    expected = model(MALL | {f"{STATION}.segment": 1000})
    assert expected["lower_bound_s"] == pytest.approx(30, rel=0.02)
    assert expected["expected_s"] == pytest.approx(30, rel=0.02)


def test_cells_count_by_their_request_rates():
    south = {
        "station": {"rate": "4mbit", "cache": 20},
        "clients": {"count": 1},
        "requests": {"rate": "100/s"},
    }
    expected = model({"cells.south": south})
    north, south = (cell["expected_s"] for cell in expected["cells"].values())
    assert south < north / 3
    assert expected["expected_s"] == pytest.approx(0.8 * north + 0.2 * south)


@pytest.mark.parametrize(
    ("changes", "words", "bounded"),
    [
        ({f"{CLIENTS}.cache": 5}, "client caches (policy lru)", False),
        ({"events": [{"at": "1s", "kill": "satellite"}]}, "events", False),
        ({LINK: {"loss": "5%", "burst": 10}}, "bursts", True),
        ({f"{LINK}.rate": "500kbit"}, "rate limit", True),
        ({f"{LINK}.jitter": "100ms"}, "jitter", True),
        ({"catalogue.updates": {"rate": "1/s"}}, "updates", True),
        ({f"{LINK}.loss": "100%"}, "never reach", False),
        (RELAY | {f"{LINK}.loss": "100%"}, "never reach", True),
        (RELAY | {"catalogue.items": 5000}, "too long", True),
        (
            {"catalogue": {"items": 8, "sizes": ["0B", "5KB"]}, STATION: {"rate": "50mbit", "cache": 1}},
            "smallest items",
            True,
        ),
    ],
)
def test_a_part_that_is_not_covered_is_named_and_voids_what_it_would_move(changes, words, bounded):
    expected = model(changes)
    assert words in expected["not_covered"][0]
    assert expected["expected_s"] is None
    assert (expected["lower_bound_s"] is not None) == bounded


def test_a_station_policy_that_raises_is_named_and_the_rest_is_given(tmp_path):
    path = tmp_path / "broken.py"
    path.write_text("import skyhop\nclass Broken(skyhop.StationPolicy):\n  def values(*_): return 1 / 0")
    expected = model(RELAY | {f"{STATION}.policy": f"{path}:Broken"})
    assert expected["not_covered"] == ["the station's policy, which raised ZeroDivisionError"]
    assert expected["direct_s"] == model()["expected_s"]


def test_an_event_in_one_cell_leaves_the_other_covered():
    cells = model({"cells.south": FLAT["cells"]["north"], "events": [{"at": "1s", "kill": "south-1"}]})[
        "cells"
    ]
    assert [cell["not_covered"] for cell in cells.values()] == [[], ["events"]]


def test_more_effort_covers_more_and_changes_no_figure():
    assert model(RELAY, effort_s=0.1)["expected_s"] is None
    assert model(RELAY, effort_s=1) == model(RELAY, effort_s=100)


def test_an_uplink_gets_the_closed_form_cost():
    expected = model(UPLINK)
    assert expected["cost"]["per_operation"] == pytest.approx(0.41773, abs=1e-5)
    assert expected["cells"]["north"]["cost"]["advice"]["method_for_this_mix"] == "ST2"
    assert expected["expected_s"] is expected["lower_bound_s"] is None


def test_the_command_prints_latencies_costs_and_what_it_leaves_out(tmp_path, capsys):
    from skyhop.testbed.cli.commands.model import model as command

    path = tmp_path / "scenario.yaml"
    path.write_text(json.dumps(FLAT))
    command(path, [f"{CLIENTS}.cache=5"])
    command(path, [f"{key}={json.dumps(value)}" for key, value in UPLINK.items()])
    printed = capsys.readouterr().out
    for words in " ms", "Not covered: client caches (policy lru).", "0.4177 per operation", "use ST2":
        assert words in printed
