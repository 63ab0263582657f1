"""The mesh on the real medium, in virtual time."""

import pytest

from skyhop.testbed.studies.reproduce.mall import simulate

SCENARIO = {
    "version": 1,
    "warmup": "60s",
    "duration": "60s",
    "catalogue": {"items": 40, "size": "1KiB"},
    "cells": {
        "c": {
            "station": {"rate": "11mbit", "schedule": "flat", "segment": 10, "silence": "5s"},
            "clients": {"count": 6, "cache": 10, "policy": "coop"},
            "mesh": {
                "rate": "2mbit",
                "range": "120m",
                "hello": "2s",
                "positions": [[f"{x}m", f"{y}m"] for x in (0, 100, 200) for y in (0, 50)],
            },
            "requests": {"rate": "5/s", "zipf": {"alpha": 0.7, "shuffle": True}},
        }
    },
}


def run(changes):
    summary = simulate(SCENARIO, 1, {f"cells.c.{key}": value for key, value in changes.items()})
    assert summary["valid"] and not summary["requests"]["unserved"]
    return summary


def latency_s(changes):
    return run(changes)["latency_s"]["mean"]


def test_coop_beats_hrw_which_beats_half_a_cycle():
    none, hrw, coop = (latency_s({"clients.policy": policy}) for policy in ("none", "hrw", "coop"))
    assert none == pytest.approx(10, rel=0.1)
    assert hrw < 0.5 * none and coop < 0.8 * hrw
    assert latency_s({"clients.popularity": "learned"}) < hrw
    assert latency_s({"clients.tune_in": True}) < 0.8 * hrw


def test_one_way_links_lose_no_lookups():
    summary = run({"mesh.range": None, "mesh.ranges": ["300m", "120m"], "clients.policy": "hrw"})
    assert summary["counters"]["lookups"] > 100 and "silent_peers" not in summary["counters"]


def test_hidden_senders_collide_and_lookups_recover():
    summary = run({"mesh.collisions": True, "mesh.rate": "300kbit"})
    assert summary["channels"]["radio/c"]["drops"]["collision"] > 20
    assert summary["served_from"]["peer"] > 0.4


def test_repeating_popular_items_nears_the_square_root_bound():
    weights = [rank**-1.5 for rank in range(1, 41)]
    bound_s = sum(weight**0.5 for weight in weights) ** 2 / sum(weights) / 2 * 0.5  # two items a second
    changes = {
        "clients.policy": "none",
        "requests.zipf.alpha": 1.5,
        "requests.rate": "30/s",
        "station.segment": 1,
        "station.silence": "500ms",
    }
    assert latency_s(changes | {"station.schedule": "mad"}) == pytest.approx(bound_s, rel=0.15)


def test_an_absent_vehicle_neither_speaks_nor_hears(tmp_path):
    lines = [f"$node_({node}) set {axis}_ 0" for node in (0, 1) for axis in "XY"]
    lines += ['$ns_ at 30 "$node_(1) switch OFF"', '$ns_ at 125 "$node_(1) switch ON"']
    (tmp_path / "cars.ns2").write_text("\n".join(lines))
    summary = run(
        {"clients.count": 2, "mesh.positions": None, "mesh.mobility.file": str(tmp_path / "cars.ns2")}
    )
    assert summary["channels"]["radio/c"]["drops"]["off_the_air"] == pytest.approx(30, abs=2)
    assert summary["latency_s"]["max"] > 60
