import csv
import json

import numpy as np
import pytest
from runs import TINY, simulate

from skyhop import InputError, Result
from skyhop.runtime.clock import Lateness, lateness_quantile_s
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.measure.folder import file_name, new_folder
from skyhop.testbed.measure.statistics import batch_means_interval, student_t95
from skyhop.testbed.measure.table import join_requests
from skyhop.testbed.measure.validity import find_problems


def test_the_summary_says_what_the_rows_say(tmp_path):
    result = simulate(TINY, tmp_path, {"cells.north.clients.cache": 3})
    rows, summary = list(result.requests()), Result.open(tmp_path).summary
    latencies = [float(row["latency_s"]) for row in rows]
    assert list(rows[0]) == ["node", "item", "issued_s", "latency_s", "source", "hops"]
    assert summary["requests"] == {"issued": len(rows), "served": len(rows), "unserved": 0}
    assert summary["latency_s"]["mean"] == pytest.approx(np.mean(latencies), abs=1e-6)
    assert summary["latency_s"]["max"] == pytest.approx(max(latencies), abs=1e-6)
    assert summary["served_from"]["cache"] == latencies.count(0) / len(rows) > 0
    assert 1 <= float(rows[0]["issued_s"]) < float(rows[-1]["issued_s"]) < 3


def test_names_stay_text_in_a_spreadsheet_and_come_back_as_given(tmp_path):
    names = ["=1+1", "'quoted", 'a,"b"', "-\N{SNOWMAN}", "Icon\r", "a\nb"]
    (tmp_path / "files").mkdir()
    for name in names:
        (tmp_path / "files" / name).write_text(name)
    changes = {"catalogue": {"directory": str(tmp_path / "files")}, "cells": {"@a/#": TINY["cells"]["north"]}}
    result = simulate(TINY, tmp_path / "out", changes)
    with (result.folder / "requests.csv").open(encoding="utf-8", newline="") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell[0] in "=+-@"]
    assert {row["item"] for row in result.requests()} == set(names)
    assert {row["node"] for row in result.requests()} == {"@a/#-1", "@a/#-2"}


def test_a_name_never_becomes_a_path():
    assert [file_name(name) for name in ("../x", "a/b", "a%2Fb", "north-1")] == [
        "%2E.%2Fx",
        "a%2Fb",
        "a%252Fb",
        "north-1",
    ]


def test_results_are_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert new_folder(None, "a") != new_folder(None, "a")
    with pytest.raises(InputError, match="is not empty"):
        simulate(TINY, tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "not a result folder"),
        ("{", "damaged"),
        ("[]", "not written by Skyhop"),
        (json.dumps({"format": 2, "valid": True, "latency_s": {}}), "upgrade Skyhop"),
    ],
)
def test_a_damaged_or_foreign_folder_is_named(tmp_path, text, message):
    if text:
        (tmp_path / "summary.json").write_text(text)
    with pytest.raises(InputError, match=message):
        Result.open(tmp_path)


def test_students_t_matches_the_tables():
    assert [student_t95(n) for n in (1, 4, 5, 9, 19, 120)] == pytest.approx(
        [12.706, 2.776, 2.571, 2.262, 2.093, 1.980], rel=1e-3
    )


def test_the_interval_covers_the_mean_of_correlated_values_95_times_in_100():
    random = np.random.default_rng(1)
    samples = [np.repeat(random.exponential(1, 400), 10) for _ in range(400)]
    assert 0.91 <= np.mean([abs(each.mean() - 1) <= batch_means_interval(each) for each in samples]) <= 0.98


def test_lateness_quantiles_are_in_real_time():
    lateness = Lateness(speed=10)
    lateness.add(0.001, count=98)
    lateness.add(0.5, count=2)
    assert 0.0001 <= lateness_quantile_s(lateness.totals(), 0.5) <= 0.00012
    assert 0.05 <= lateness_quantile_s(lateness.totals(), 0.99) <= 0.06


@pytest.mark.parametrize(
    ("node", "totals", "problem"),
    [
        ("north-1", {"late_s": 0.1, "late_events": 100}, None),
        ("north-1", {"late_s": 0.5, "late_events": 100}, "the host ran late, by 5 ms"),
        ("satellite", {"lost_airtime_us": 10_000}, None),
        (
            "satellite",
            {"lost_airtime_us": 100_000},
            "satellite could not keep up with its rate, and left 5.0%",
        ),
        ("north-1", {"late_start_s": 0.04}, None),
        ("north-1", {"late_start_s": 0.5}, "north-1 started 0.5 s into the measured time"),
        ("satellite", {"unplanned_drops": 1}, "the host dropped 1 frames"),  # of about a hundred sent
        ("north-1", {"unplanned_drops": 1}, None),
        ("north-1", {"unplanned_drops": 30}, "the host dropped 30 frames"),
    ],
)
def test_the_host_is_blamed_only_when_it_could_move_the_result(node, totals, problem):
    measurements = Simulation(make_plan(TINY)).run()
    measurements.arbiter = {"late_events": 1000}
    measurements.set_totals(node, 0, totals)
    problems = find_problems(join_requests(measurements), measurements)
    assert [problem in found for found in problems] == ([True] if problem else [])


@pytest.mark.parametrize(("echo_s", "blamed"), [(0.002, False), (0.05, True)])
def test_a_slow_broker_is_blamed_where_answers_cross_it(echo_s, blamed):
    uplink = {"policy": "st1", "link": {"delay": "50ms"}}
    measurements = Simulation(make_plan(TINY, changes={"cells.north.uplink": uplink})).run()
    measurements.set_totals("satellite", 0, {"echo_s": 10 * echo_s, "echoes": 10})
    problems = find_problems(join_requests(measurements), measurements)
    assert ["broker or origin ran late, by 100 ms" in problem for problem in problems] == [True] * blamed


def test_results_are_not_written_into_the_served_directory(tmp_path):
    (tmp_path / "file").write_text("x")
    with pytest.raises(InputError, match="would be broadcast"):
        simulate(TINY, tmp_path / "out", {"catalogue": {"directory": str(tmp_path)}})


def test_an_answer_with_other_bytes_than_the_source_is_caught():
    measurements = Simulation(make_plan(TINY)).run()
    *answer, checksum = measurements.answer_rows()["north-1"][-1]
    measurements.add("north-1", [(*answer, checksum + 1)], [])
    assert (
        "1 answers differ from the source's bytes"
        in find_problems(join_requests(measurements), measurements)[0]
    )
