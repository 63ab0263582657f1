import json
import subprocess
import sys

import pytest
from matplotlib.figure import Figure
from report_cases import figure_texts, made_up_run, made_up_sweep, page_text, scenario

from skyhop.errors import InputError
from skyhop.testbed.views.report import write_report, write_sweep_report
from skyhop.testbed.views.report.sweep_chart import amounts, sweep_chart
from skyhop.testbed.views.report.sweep_folder import MEAN, read_sweep

VARY = {"policy": ["=$a$", "ett"], "silence": ["2s", "500ms", "1s"]}
ROWS = [
    ["'=$a$", "2s", 1, True, 4, 9, ""],
    ["'=$a$", "2s", 2, True, 5, 9, ""],
    ["'=$a$", "2s", 3, True, 6, 9, ""],
    ["'=$a$", "500ms", 1, True, 2, 0.25, ""],
    ["'=$a$", "500ms", 2, False, 1, 0.5, ""],
    ["'=$a$", "1s", 1, False, "", "", "the disk is <full>"],
    ["ett", "2s", 1, True, 3, 1, ""],
]


@pytest.fixture
def folder(tmp_path):
    return made_up_sweep(tmp_path / "sweep", VARY, ROWS)


def test_an_interval_is_across_valid_repeats_or_a_single_runs_own(folder):
    sweep = read_sweep(folder)
    assert sweep.estimate(("=$a$", "2s"), MEAN) == pytest.approx((5, 4.303 / 3**0.5))
    assert sweep.estimate(("=$a$", "500ms"), MEAN) == (2, 0.25)
    assert sweep.estimate(("=$a$", "1s"), MEAN) == (None, None)


def test_a_curve_runs_in_order_of_size_and_breaks_at_a_failed_point(folder):
    axes, points = Figure().add_subplot(), [("=$a$", silence) for silence in VARY["silence"]]
    sweep_chart("", read_sweep(folder), MEAN, "", "silence", {"": points}).draw(axes)
    (curve,) = [line for line in axes.lines if line.get_linestyle() == "-"]
    assert str(curve.get_xydata().tolist()) == "[[0.5, 2.0], [1.0, nan], [2.0, 5.0]]"
    assert [line.get_xdata().tolist() for line in axes.lines if line.get_marker() == "x"] == [[1]]


def test_the_page_counts_and_marks_what_failed_is_not_valid_or_was_not_run(folder):
    text = page_text(report := write_sweep_report(folder))
    assert "1 failed, 1 not valid, 2 not run Lowest mean latency 2.00 ± 0.25 s" in text
    assert "At policy = =$a$, silence = 500ms. Its interval overlaps that of 1 other point." in text
    assert "1s 1 failed the disk is <full>" in text
    assert {"silence", "policy = =$a$", "failed", "not valid"} <= set(figure_texts(report)["Mean latency"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [[], [["a", 1, False, "", "", "broke"]]])
def test_a_sweep_without_results_has_a_report(tmp_path, rows):
    folder = made_up_sweep(tmp_path / "sweep", {"key": ["a", "b"]}, rows)
    assert "No valid run measured a latency" in page_text(write_report([folder]))


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["0", "0.5%", "10%"], [0, 0.5, 10]),
        (["500kbit", "2mbit"], [5e5, 2e6]),
        (["10/s", "5/s"], [10, 5]),
        (["10", "50%"], None),
        (["1s", "1000ms"], None),
        (["twt", "ett"], None),
    ],
)
def test_only_quantities_of_one_kind_make_a_scale(texts, values):
    found = amounts(texts)
    assert (None if found is None else found.tolist()) == values


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("sweep.json", '"format": 1', '"format": 2', "upgrade Skyhop"),
        ("sweep.json", '"vary"', '"other"', "not written by Skyhop"),
        ("sweep.json", "}}", "", "sweep.json is damaged"),
        ("sweep.csv", "valid", "ok", "no column valid"),
        ("sweep.csv", "ett", "lru", "line 8 has a policy that sweep.json lacks"),
        ("sweep.csv", "0.25", "-1", "line 5 has a number out of range"),
    ],
)
def test_a_damaged_sweep_gets_a_clear_message(folder, file, old, new, message):
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        write_report([folder])


def test_a_real_sweeps_page_has_the_rows_of_its_table(tmp_path):
    given = scenario(duration="1s", cells={"direct": scenario()["cells"]["direct"]})
    (tmp_path / "s.yaml").write_text(json.dumps(given))
    command = [sys.executable, "-c", "from skyhop.testbed.cli import main; main()", "sweep", "s.yaml"]
    options = ["--backend", "sim", "--vary", "satellite.rate=100kbit,1mbit", "--workers", "1", "--out", "out"]
    subprocess.run([*command, *options], cwd=tmp_path, check=True)
    text = page_text(report := tmp_path / "out/report.html")
    assert "All valid" in text and "At satellite.rate = 1mbit." in text and "100kbit 1 of 1" in text
    assert {"100kbit", "1mbit", "model"} <= set(figure_texts(report)["Mean latency"])


def test_a_sweep_is_not_compared_with_a_run(folder, tmp_path):
    with pytest.raises(InputError, match="is a sweep; report on it alone"):
        write_report([made_up_run(tmp_path / "run", [1]), folder])
