"""Whole scenarios in virtual time, against values worked out by hand or in the papers."""

import numpy as np
import pytest
from runs import SCENARIOS, TINY, simulate, write_files

import skyhop


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    return simulate(SCENARIOS / "flat.yaml", tmp_path_factory.mktemp("flat"))


def column(result, name, node=None):
    return np.array([float(row[name] or "nan") for row in result.requests() if node in (None, row["node"])])


def test_a_flat_carousel_makes_requests_wait_half_a_cycle(flat):
    frames = flat.summary["channels"]["satellite"]
    payload_share = 1000 / (1000 + 42 + 12) * (1 - frames["airtime"]["announcements"])
    assert flat.valid and 0.20 <= flat.mean_latency_s <= 0.24
    assert flat.mean_latency_s == pytest.approx(0.2 / payload_share, rel=0.015)
    assert frames["airtime"]["broadcast"] == pytest.approx(1, abs=0.001)
    assert frames["airtime"]["announcements"] < 0.05


def test_loss_multiplies_the_wait_by_one_plus_p_over_one_minus_p(flat, tmp_path):
    lossy = simulate(SCENARIOS / "flat.yaml", tmp_path, {"satellite.link.loss": "20%"})
    assert lossy.mean_latency_s / flat.mean_latency_s == pytest.approx(1.5, rel=0.08)
    assert np.array_equal(column(lossy, "issued_s"), column(flat, "issued_s"))


def test_a_station_of_ten_places_cuts_the_flat_wait_as_our_slotted_model_does(flat, tmp_path):
    """0.735 is 36.76 slots over 50, from this project's model of ETT. The paper publishes no such figure."""
    result = simulate(SCENARIOS / "two-stage.yaml", tmp_path)
    assert result.mean_latency_s / flat.mean_latency_s == pytest.approx(0.735, rel=0.05)
    assert result.summary["served_from"]["station"] == 1


@pytest.mark.parametrize("schedule", ["aggregate", "wsat"])
def test_a_mad_satellite_comes_near_ammars_bound(flat, tmp_path, schedule):
    result = simulate(SCENARIOS / "flat.yaml", tmp_path, {"satellite.schedule": schedule, "duration": "10s"})
    assert result.mean_latency_s / flat.mean_latency_s == pytest.approx(33.31 / 50, rel=0.04)


def test_segments_and_silences_stretch_the_cycle(tmp_path):
    changes = {
        "cells.mall.clients": {"count": 2},
        "cells.mall.requests.zipf.alpha": 0,
        "warmup": "0s",
        "duration": "600s",
    }
    assert simulate(SCENARIOS / "mall.yaml", tmp_path, changes).mean_latency_s == pytest.approx(300.4, abs=7)


def test_three_cells_serves_real_files_from_stations_and_from_peers_two_hops_away(tmp_path):
    files = write_files(tmp_path / "files", [0, 1, 1024, 1025, 9000, 16_000, 30_000, 20_000, 12_000])
    result = simulate(SCENARIOS / "three-cells.yaml", tmp_path / "out", {"catalogue.directory": str(files)})
    assert result.valid and result.summary["requests"]["unserved"] == 0
    assert {("cache", "0"), ("station", "0"), ("peer", "1"), ("peer", "2")} <= {
        (row["source"], row["hops"]) for row in result.requests()
    }


def test_the_same_seed_gives_the_same_bytes_and_another_seed_others(tmp_path):
    changes = {
        "satellite.link": {"delay": "20ms", "jitter": "5ms", "loss": "5%"},
        "cells.north.clients": {"count": 5, "cache": 2, "policy": "hrw"},
    }
    runs = [
        simulate(TINY, tmp_path / name, changes, seed=seed)
        for name, seed in zip("abc", (1, 1, 2), strict=True)
    ]
    first, again, other = ((run.folder / "requests.csv").read_bytes() for run in runs)
    assert first == again != other
    assert b",peer," in first


def test_a_cut_link_holds_one_clients_requests_until_it_is_restored(tmp_path):
    target = {"node": "north-1", "interface": "sat0"}
    result = simulate(
        TINY, tmp_path, {"events": [{"at": "1s", "cut": target}, {"at": "2.5s", "restore": target}]}
    )
    assert (column(result, "issued_s", "north-1") + column(result, "latency_s", "north-1")).min() > 2.5
    assert column(result, "latency_s", "north-2").max() < 0.25
    assert [event["what"] for event in result.summary["events"]] == [
        "cut north-1 sat0",
        "restore north-1 sat0",
    ]


def test_requests_planned_while_a_node_is_down_are_reported_unserved(tmp_path):
    events = [{"at": "1.5s", "kill": "north-1"}, {"at": "2.5s", "restart": "north-1"}]
    result = simulate(TINY, tmp_path, {"events": events})
    issued, lost = column(result, "issued_s", "north-1"), np.isnan(column(result, "latency_s", "north-1"))
    assert lost[(issued > 1.5) & (issued < 2.5)].all() and not lost[(issued < 1.25) | (issued > 2.5)].any()
    assert result.valid and result.summary["requests"]["unserved"] == lost.sum() > 10


def test_a_restart_excuses_only_the_requests_made_before_it(tmp_path):
    events = [
        {"at": "1.5s", "restart": "north-1"},
        {"at": "2s", "cut": {"node": "north-1", "interface": "sat0"}},
    ]
    assert (
        "still waiting" in simulate(TINY, tmp_path, {"events": events, "drain": "1s"}).summary["problems"][0]
    )


def test_a_policy_that_raises_is_named_and_what_was_measured_is_kept(tmp_path):
    (tmp_path / "brittle.py").write_text(
        "from __future__ import annotations\n"
        "import skyhop\n"
        "class Brittle(skyhop.ClientPolicy):\n"
        "    def __init__(self, around: OnlyForTypeCheckers, until_s: float = 0.0):\n"
        "        self.until_s = until_s\n"
        "    def values(self, now, items):\n"
        "        return items * (0 if now < self.until_s else 1 // 0)\n"
    )
    clients = {
        "count": 1,
        "cache": 1,
        "policy": f"{tmp_path}/brittle.py:Brittle",
        "options": {"until_s": "2"},
    }
    with pytest.raises(skyhop.RunFailed, match=r"ZeroDivisionError.*brittle.py, line 7") as failure:
        simulate(TINY, tmp_path / "out", {"cells.north.clients": clients})
    assert failure.value.result.summary["requests"]["served"] > 20
    assert "brittle.py" in (tmp_path / "out/logs/sim.log").read_text()


def test_a_policy_that_gives_one_value_for_all_is_told_so(tmp_path):
    (tmp_path / "flat.py").write_text(
        "import skyhop\nclass Flat(skyhop.ClientPolicy):\n    values = lambda *_: 1.0\n"
    )
    clients = {"count": 1, "cache": 1, "policy": f"{tmp_path}/flat.py:Flat"}
    with pytest.raises(skyhop.RunFailed, match="one number for each item"):
        simulate(TINY, tmp_path / "out", {"cells.north.clients": clients})


def test_requests_that_nothing_answers_make_the_run_not_valid(tmp_path):
    result = simulate(TINY, tmp_path, {"satellite.link.loss": "100%", "drain": "1s"})
    assert not result.valid and "still waiting" in result.summary["problems"][0]
    assert result.summary["requests"]["unserved"] == len(list(result.requests())) > 50
    assert result.summary["latency_s"]["mean"] is None


@pytest.mark.parametrize("schedule", ["flat", "wsat"])
def test_a_station_follows_a_shift_of_its_cells_interests(tmp_path, schedule):
    changes = {
        "satellite.schedule": schedule,
        "cells.north.station": {"rate": "400kbit", "cache": 2},
        "cells.north.requests.zipf": {"first": 1, "length": 2},
        "events": [{"at": "2s", "interests": {"cell": "north", "zipf": {"first": 6, "length": 2}}}],
        "drain": "1s",
    }
    rows = list(simulate(TINY, tmp_path, changes).requests())
    late = [row for row in rows if float(row["issued_s"]) > 2.6]
    assert {row["item"] for row in rows if float(row["issued_s"]) < 2} == {"item-01", "item-02"}
    assert {row["item"] for row in late} == {"item-06", "item-07"}
    assert max(float(row["latency_s"]) for row in late) < 0.1


def test_a_link_follows_a_recorded_trace(tmp_path):
    (tmp_path / "trace.csv").write_text("time_s,loss_percent\n0,0\n1,100\n2,0\n9,0\n")
    result = simulate(TINY, tmp_path / "out", {"satellite.link.trace": str(tmp_path / "trace.csv")})
    assert 2 <= (column(result, "issued_s") + column(result, "latency_s")).min() < 2.1


def test_new_versions_flow_through_satellite_station_and_peers(tmp_path):
    changes = {
        "catalogue": {"items": 10, "size": "2500B", "updates": {"rate": "0.3/s"}},
        "duration": "20s",
        "cells.north.station": {"rate": "1mbit", "cache": 6, "segment": "100ms", "silence": "100ms"},
        "cells.north.clients": {"count": 4, "cache": 4, "policy": "hrw"},
    }
    result, latest = simulate(TINY, tmp_path, changes), {}
    for row in sorted(result.requests(), key=lambda row: float(row["issued_s"]) + float(row["latency_s"])):
        assert int(row["version"]) >= latest.get((row["node"], row["item"]), 1)
        latest[row["node"], row["item"]] = int(row["version"])
    assert result.valid and min(latest.values()) > 1 and result.summary["served_from"]["peer"] > 0.05
    assert 0 < result.summary["staleness"]["share"] < 0.3 and result.summary["staleness"]["max_s"] < 3


def test_the_uplink_is_used_only_where_the_broadcast_would_miss_the_deadline(tmp_path):
    changes = {"catalogue.items": 50, "duration": "20s", "cells.north.requests.deadline": "550ms"}
    pushed = simulate(TINY, tmp_path / "push", changes).summary
    changes["cells.north.uplink"] = {"policy": "pull", "retry": "50ms", "link": {"delay": "10ms"}}
    both = simulate(TINY, tmp_path / "both", changes).summary
    assert pushed["deadlines"]["share"] == pytest.approx(0.5, abs=0.06)  # half of a 1.1 s cycle
    assert both["deadlines"]["share"] < 0.005  # an item due just at the deadline may come a frame late
    assert both["served_from"]["uplink"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("name", "duration", "key", "expected"),
    [("allocation", "1500s", "per_operation", 0.4177), ("freshness", "1500s", "per_second", 0.9316)],
)
def test_uplink_costs_lie_within_their_interval_of_the_closed_form(tmp_path, name, duration, key, expected):
    cost = simulate(SCENARIOS / f"{name}.yaml", tmp_path, {"duration": duration}).summary["cost"]
    assert abs(cost[key] - expected) <= cost[f"{key}_ci95"] < 0.1 * expected
