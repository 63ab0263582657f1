import math

import numpy as np
import pytest
from report_cases import made_up_run, page_text, scenario

from skyhop.testbed.api import run
from skyhop.testbed.views.report import write_report
from skyhop.testbed.views.report.comparison import differences
from skyhop.testbed.views.report.run_folder import read_runs


def compare(tmp_path, baseline_s, other_s, items=None):
    folders = [made_up_run(tmp_path / "old", baseline_s), made_up_run(tmp_path / "new", other_s, items)]
    return differences(*read_runs(folders))[0]


def test_pairing_finds_a_small_gain_under_a_wide_spread(tmp_path):
    baseline_s = np.random.default_rng(1).uniform(1, 100, 40)
    gains_s = np.repeat([0.1, 0.3], 20)  # batches of two: ten with each gain
    found = compare(tmp_path, baseline_s, baseline_s - gains_s)
    assert (found.pairs, found.finding, found.mean_s) == (40, "faster", pytest.approx(-0.2))
    assert found.ci95_s == pytest.approx(2.093 * 0.1 / math.sqrt(19), 1e-3)


def test_a_request_that_either_run_left_unserved_is_counted_apart(tmp_path):
    found = compare(tmp_path, [1, math.nan, 50, 1], [2, 70, math.nan, 2])
    assert (found.mean_s, found.pairs, found.left_out, found.finding) == (1, 2, 2, "slower")


def test_runs_that_ask_for_other_items_are_not_paired(tmp_path):
    found = compare(tmp_path, [1, 1], [1.4, 1.4], items=["a", "b"])
    assert (found.pairs, found.finding) == (None, "no clear difference")
    assert found.ci95_s == pytest.approx(0.3 * math.sqrt(2))


def test_item_names_may_hold_anything_that_a_table_can(tmp_path):
    items = ['#a,"b"\nc', "Icon\r", "東京", ""]
    (read,) = read_runs([made_up_run(tmp_path / "run", [1, 2, 3, 4], items)])
    assert len(set(read.item)) == 4 and read.whole.latency_s.tolist() == [1, 2, 3, 4]


def test_real_runs_are_paired_across_policies_and_not_across_seeds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    changes = {"hrw": {}, "none": {"cells.north.clients": {"count": 4}}, "seed": {"seed": 2}}
    results = [
        run(scenario(), backend="sim", out=f"{name}/run", changes=each, report=False)
        for name, each in changes.items()
    ]
    report = write_report([result.folder for result in results])
    text, issued = page_text(report), results[0].summary["requests"]["issued"]
    assert report.resolve() == tmp_path / "comparison.html"
    paired, unpaired = text.split("none/run against hrw/run")[1].split("seed/run against hrw/run")
    assert f"slower, on the same {issued} requests" in paired and "The requests differ" in unpaired
    assert "seed 1 1 2" in text and "none/run direct 0 ms" in text
