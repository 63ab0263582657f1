"""Real processes on real sockets. The machine may be noisy, so only counts and wide ratios are asserted."""

import socket
import subprocess
import time

import pytest
from runs import SCENARIOS, TINY, run_live, simulate, write_files

import skyhop

pytestmark = pytest.mark.needs("namespaces")


def asked(result):
    return [(row["node"], row["item"], row["issued_s"]) for row in result.requests()]


def test_a_live_run_makes_the_same_requests_as_sim_and_waits_about_as_long(tmp_path):
    changes = {
        "duration": "4s",
        "satellite.link": {"delay": "270ms", "loss": "20%"},
        "cells.north.clients.count": 4,
        "cells.north.requests.rate": "200/s",
    }
    live, sim = run_live(TINY, tmp_path / "live", changes), simulate(TINY, tmp_path / "sim", changes)
    assert asked(live) == asked(sim) and live.summary["requests"]["unserved"] == 0
    assert 0.7 < live.mean_latency_s / sim.mean_latency_s < 1.5
    sky = live.summary["channels"]["satellite"]
    assert sky["mechanisms"]["loss"] in ("bpf", "netem")
    assert 0.12 < sky["drops"]["link"] / (4 * sky["frames"]["broadcast"]) < 0.28


def test_real_files_cross_satellite_station_and_two_peers(tmp_path):
    cell = {
        "station": {"rate": "1mbit", "cache": "50%", "segment": "50ms", "silence": "450ms"},
        "clients": {"count": 6, "cache": "40%", "policy": "hrw"},
        "mesh": {"rate": "11mbit", "range": "150m", "positions": [[f"{100 * n}m", "0m"] for n in range(6)]},
        "link": {"delay": "2ms", "loss": "0.5%"},
        "requests": {"rate": "30/s"},
    }
    files = write_files(tmp_path / "files", [0, 1, 1025, 3000] + [600] * 12)
    changes = {
        "catalogue": {"directory": str(files)},
        "cells": {"a b/#\N{SNOWMAN}" * 9: cell},
        "duration": "10s",
    }
    result = run_live(TINY, tmp_path / "out", changes, speed=2)
    assert result.summary["requests"]["unserved"] == 0
    assert not [problem for problem in result.summary["problems"] if "bytes" in problem]
    assert {("station", "0"), ("peer", "1"), ("peer", "2")} <= {
        (r["source"], r["hops"]) for r in result.requests()
    }


@pytest.fixture
def mosquitto(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "mosquitto.conf").write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
    )
    with subprocess.Popen(
        ["mosquitto", "-c", tmp_path / "mosquitto.conf"], stderr=subprocess.PIPE, text=True
    ) as broker:
        next(line for line in broker.stderr if "running" in line)
        yield f"127.0.0.1:{port}"
        broker.terminate()


@pytest.mark.parametrize("outside", [False, pytest.param(True, marks=pytest.mark.needs("mosquitto"))])
def test_the_uplink_costs_over_real_mqtt_what_it_costs_in_sim(tmp_path, request, outside):
    changes = {"warmup": "10s", "duration": "30s", "cells.field.uplink.retry": "5s"}
    broker = request.getfixturevalue("mosquitto") if outside else None
    live = run_live(
        SCENARIOS / "allocation.yaml", tmp_path / "live", changes, speed=10, broker=broker
    ).summary
    sim = simulate(SCENARIOS / "allocation.yaml", tmp_path / "sim", changes).summary
    assert live["requests"] == sim["requests"]
    assert 0.7 < live["cost"]["per_operation"] / sim["cost"]["per_operation"] < 1.4


@pytest.mark.needs("mosquitto_pub")
def test_mosquitto_pub_feeds_the_broadcast(tmp_path):
    changes = {
        "catalogue": {"items": 2, "size": "9B", "updates": {}},
        "satellite.rate": "50kbit",
        "duration": "60s",
    }
    with skyhop.Testbed(TINY, changes=changes, out=tmp_path, report=False) as testbed:
        testbed.wait(1.5)
        publish = ["mosquitto_pub", "-h", "127.0.0.1", "-t", "skyhop/feed/item-1", "-m", "news"]
        testbed.exec("satellite", publish, check=True, timeout=30)
        time.sleep(1.5)
    versions = [(row["item"], row["version"]) for row in testbed.result.requests()]
    assert set(versions) == {("item-1", "1"), ("item-1", "2"), ("item-2", "1")}


@pytest.mark.needs("mosquitto")
def test_an_outside_broker_is_not_killed_and_no_event_says_that_it_was(tmp_path, mosquitto):
    with (
        skyhop.Testbed(TINY, out=tmp_path / "out", broker=mosquitto, report=False) as testbed,
        pytest.raises(skyhop.InputError, match="not the testbed's to kill"),
    ):
        testbed.kill("broker")
    assert testbed.result.summary["events"] == []


def test_an_outside_broker_that_is_not_there_is_named(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(skyhop.SkyhopError, match=r"cannot use the broker at 127\.0\.0\.1"):
            run_live(TINY, tmp_path, broker=f"127.0.0.1:{unused.getsockname()[1]}")
    assert not list(tmp_path.iterdir())  # so the same folder serves the next try


def test_an_impossible_rate_is_not_valid_and_the_cause_is_named(tmp_path):
    changes = {"satellite.rate": "10gbit", "warmup": "0.5s", "duration": "1s", "drain": "1s"}
    result = run_live(TINY, tmp_path, changes)
    assert not result.valid
    assert any(
        "satellite could not keep up with its rate" in problem for problem in result.summary["problems"]
    )
