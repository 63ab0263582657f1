import importlib.util
import json
import re
from functools import partial

import pytest
import typer
from browser import PHONE, browser_page, fits
from runs import command

from skyhop.errors import InputError, MissingExtra, SkyhopError
from skyhop.testbed.cli.commands.reproduce import reproduce
from skyhop.testbed.studies.reproduce import pool, saved_runs
from skyhop.testbed.studies.reproduce.check import PaperCheck, Source
from skyhop.testbed.studies.reproduce.experiment import Experiment, Run

check = partial(PaperCheck, "paper", source=Source.RECORDED)
HOLDS, OFF = check("Figure 1", 1, 1, 1, 0.1), check("Figure 2", 1, 1, 2, 0.1)
MISSED = check("Table 1, row 1", 5, 1, 1, 0.1)


@pytest.fixture(scope="module")
def allocation(tmp_path_factory):
    out = tmp_path_factory.mktemp("allocation")
    return out, command("reproduce", "--paper", "allocation", "--quick", "--json", "--out", out)


def test_the_command_checks_a_paper_shows_progress_and_draws_its_figures(allocation):
    out, done = allocation
    document = json.loads(done.stdout)
    assert (done.returncode, document["passed"], document["errors"]) == (0, True, [])
    assert document == json.loads((out / "checks.json").read_text())
    assert re.findall(r"(\d) of 4 runs", done.stderr) == ["1", "2", "3", "4"]
    assert {check["verdict"] for check in document["checks"]} == {"holds"}
    released = {
        "paper",
        "what",
        "published",
        "reference",
        "ours",
        "tolerance",
        "published_tolerance",
        "verdict",
    }
    assert all(released | {"source", "counted_as"} <= set(check) for check in document["checks"])
    assert document["papers"]["replica allocation"]["published_matched"] == 4  # 39, 7, 10% and 6%
    assert sorted(path.suffix for path in out.iterdir()) == [".html", ".json", *[".pdf"] * 3, *[".svg"] * 3]


@pytest.mark.needs("chromium")
def test_the_page_shows_every_figure_with_its_verdict(allocation):
    with browser_page() as page:
        page.goto((allocation[0] / "report.html").as_uri())
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 3
        assert page.locator("figure .badge").all_inner_texts() == ["holds: 4", "holds: 4", "holds: 8"]
        assert "4 of 4 published values" in page.inner_text("#verdict")
        assert fits(page, PHONE)
        assert page.complaints == []


class Bench:
    """Stands in for the papers and the processes: three runs, which Ctrl-C or an error can cut short."""

    def __init__(self, monkeypatch):
        self.done, self.stop_at, self.fail_at, self.checks = [], None, None, [HOLDS]
        experiment = Experiment({n: Run(abs, n) for n in range(3)}, lambda results: self.checks)
        monkeypatch.setattr(pool, "experiments_for", lambda *_: [("paper", experiment)])
        monkeypatch.setattr(pool, "carry_out", self.carry_out)

    def carry_out(self, runs, workers, keep):
        for run in runs:
            if len(self.done) == self.stop_at:
                raise KeyboardInterrupt
            if len(self.done) == self.fail_at:
                return {each.key: "no solver" for each in runs}
            self.done.append(run.carry_out())
            keep(run.key, self.done[-1])
        return {}

    def interrupt(self, **options):
        self.stop_at = 2
        with pytest.raises(SkyhopError, match="2 of 3 runs kept"):
            reproduce(**options)
        self.stop_at = None

    def finish(self, **options):
        with pytest.raises(typer.Exit) as ending:
            reproduce(**options)
        return ending.value.exit_code


@pytest.fixture
def bench(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return Bench(monkeypatch)


@pytest.mark.parametrize(
    ("checks", "status", "words"),
    [([HOLDS, MISSED], 0, "published values missed: Table 1 (1)"), ([HOLDS, OFF], 1, "OFF: Figure 2")],
)
def test_a_value_that_is_off_fails_the_command_and_a_known_miss_does_not(
    bench, checks, status, words, capsys
):
    bench.checks = checks
    assert bench.finish() == status
    assert words in capsys.readouterr().out


@pytest.mark.parametrize("named", [False, True])
def test_after_ctrl_c_the_same_command_does_only_the_runs_that_are_left(bench, named, tmp_path):
    out = tmp_path / "results/mine" if named else None
    bench.interrupt(out=out)
    assert bench.finish(out=out) == 0
    assert bench.done == ["0", "1", "2"]
    assert sorted(path.name for path in tmp_path.glob("results/*/*")) == ["checks.json", "report.html"]


def test_a_run_that_failed_fails_the_command_and_is_tried_again(bench, capsys):
    bench.fail_at = 1
    assert bench.finish() == 1
    assert "FAILED: paper: no solver" in capsys.readouterr().out
    bench.fail_at = None
    assert (bench.finish(), bench.done) == (0, ["0", "1", "2"])


def test_a_saved_result_that_is_cut_short_is_run_again(bench, tmp_path):
    bench.interrupt()
    next(path for path in tmp_path.glob("results/*/unfinished/*") if path.read_text() == "1").write_text("")
    assert (bench.finish(), bench.done) == (0, ["0", "1", "1", "2"])


def test_results_of_other_code_or_flags_are_never_mixed_in_or_overwritten(bench, tmp_path, monkeypatch):
    bench.interrupt()
    [left] = tmp_path.glob("results/*")
    with pytest.raises(InputError, match="give the same flags"):
        reproduce(out=left, quick=True)
    monkeypatch.setattr(saved_runs, "code_fingerprint", lambda: "changed")
    assert (bench.finish(), bench.done) == (0, ["0", "1", "0", "1", "2"])
    [finished] = set(tmp_path.glob("results/*")) - {left}
    with pytest.raises(InputError, match="not empty"):
        reproduce(out=finished)


def test_without_matplotlib_it_still_checks_unless_a_folder_was_asked_for(
    bench, monkeypatch, tmp_path, capsys
):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert bench.finish() == 0
    assert "'plots' extra" in capsys.readouterr().err
    with pytest.raises(MissingExtra):
        reproduce(out=tmp_path / "out")
