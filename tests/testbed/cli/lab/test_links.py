"""Links and channels as programs in the nodes find them. benchmarks/ runs these at full size."""

import functools
import json
import re
import runpy
import statistics
import subprocess
import sys
import time
from pathlib import Path

import pytest
from uml import run_in_uml

import skyhop

pytestmark = pytest.mark.needs("namespaces", "ping")

BENCHMARKS = Path(__file__).parents[4] / "benchmarks"
QUICK = [sys.executable, str(BENCHMARKS / "links.py"), "--quick", "--json"]
BY_NETEM = ["rate", "live_change", "delay", "jitter", "loss", "duplicate", "corrupt", "reorder"]
HERE = [*BY_NETEM, "long_delay", "bursts", "own_tc"]  # tests/testbed/kernel has the first two under netem
TIMINGS = {"rate": (0.5, 1.2), "own_tc": (0.5, 1.2), "delay": (0.7, 1.9), "jitter": (0.5, 2)}


@functools.cache
def measured(kernel):
    if kernel == "uml":
        return run_in_uml([*QUICK, "--gentle", *BY_NETEM], timeout_s=220)
    return subprocess.run(QUICK, capture_output=True, text=True, timeout=120)


@pytest.mark.needs("iperf3")
@pytest.mark.parametrize(
    ("kernel", "experiment"),
    [
        *(("host", name) for name in HERE),
        *(pytest.param("uml", name, marks=pytest.mark.needs("linux.uml")) for name in BY_NETEM),
    ],
)
def test_a_link_does_what_was_set(kernel, experiment):
    """Counts must lie within twice their 99% interval, and a count of frames lost for no reason be 0."""
    assert measured(kernel).returncode == 0, measured(kernel).stderr
    rows = json.loads(measured(kernel).stdout)[experiment]
    if kernel == "uml":
        assert {"netem", "tbf"} >= set(rows[0]["by"]) > set()
    if experiment == "long_delay":  # how full the stream is depends on the host's speed
        assert rows.pop(0)["measured"] > 0.1
    for row in rows:
        if experiment in TIMINGS:
            low, high = TIMINGS[experiment]
            assert low < row["measured"] / row["expected"] < high, row
        else:
            assert abs(row["measured"] - row["expected"]) <= 2 * row["within"], row


@pytest.fixture(scope="module")
def flooded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flood")
    return folder, runpy.run_path(str(BENCHMARKS / "flood.py"))["flood"](1.5, folder)


def test_a_flooding_program_is_heard_only_in_range_in_silences_and_at_the_rate(flooded):
    _, seen = flooded
    assert seen["sent"] > 5 * seen["heard_in_range"] > 500
    assert seen["heard_out_of_range"] == 0
    assert seen["heard_during_segments"] < 0.15 * seen["heard_in_range"]  # 40% of the time is segments
    assert seen["fullest_silence_over_rate"] < 1.25
    assert seen["requests"]["served"] == seen["requests"]["issued"] > 0


def test_the_capture_of_a_flood_passes_the_audit(flooded):
    folder, seen = flooded
    line = [sys.executable, "-m", "skyhop", "dissect", folder / "radio-c.pcapng", "--json"]
    report = json.loads(subprocess.run(line, capture_output=True, check=True).stdout)
    kinds = {row["sender"]: row["kinds"] for row in report["senders"]}
    assert report["audited"] == report["frames"]
    assert kinds["c-1"]["UDP"] >= seen["heard_in_range"]
    assert kinds["c-station"]["Block"] > 0


@pytest.mark.needs("tshark")
def test_the_medium_carries_only_ipv4_with_good_checksums(flooded):
    checks = ["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-T", "fields"]
    fields = ["-e", "eth.type", "-e", "ip.checksum.status", "-e", "udp.checksum.status"]
    line = ["tshark", "-r", flooded[0] / "radio-c.pcapng", *checks, *fields]
    shown = subprocess.run(line, capture_output=True, text=True, check=True).stdout
    assert set(shown.splitlines()) == {"0x0800\t1\t1"}


def test_a_trace_and_events_play_at_the_speed_given(tmp_path):
    """At double speed, ping sees half of each delay. Its own clock says when each echo left."""
    (tmp_path / "trace.csv").write_text("time_s,delay_ms\n0,100\n5,300\n10,300\n100,300\n")
    scenario = {
        "version": 1,
        "duration": "1h",
        "catalogue": {"items": 1, "size": "100B"},
        "satellite": {"rate": "10kbit"},
        "cells": {"c": {"clients": {"count": 2}, "link": {"trace": str(tmp_path / "trace.csv")}}},
        "events": [
            {"at": "7s", "cut": "c-2"},
            {"at": "8s", "restore": "c-2"},
            {"at": "8s", "link": {"node": "c-2", "delay": "400ms"}},
            {"at": "8s", "kill": "c-2"},
        ],
    }
    with skyhop.Testbed(scenario, out=tmp_path / "out", speed=2, report=False) as testbed:
        epoch_s = time.time() - testbed.now / 2
        ping = ["ping", "-nD", "-i", "0.02", "-w", round(6 - testbed.now / 2), testbed.address("c-2")]
        replies = re.findall(r"\[([\d.]+)\].* time=([\d.]+)", testbed.exec("c-1", ping).stdout)
        assert testbed.show_link("c-2")[0]["mechanisms"].keys() == {"delay", "trace"}
    echoes = [(2 * (float(heard_s) - float(ms) / 1e3 - epoch_s), float(ms)) for heard_s, ms in replies]

    def round_trips_ms(start_s, end_s):
        return [ms for sent_s, ms in echoes if start_s < sent_s < end_s]

    assert 100 <= statistics.median(round_trips_ms(0, 4.5)) < 180
    assert 300 <= statistics.median(round_trips_ms(5.2, 6.5)) < 450
    assert round_trips_ms(7.4, 7.6) == []
    assert 500 <= statistics.median(round_trips_ms(8.5, 12)) < 700
    assert "kill c-2" in str(testbed.result.summary["events"])
