import json
import os
from functools import partial

import pytest
import typer
from runs import command

from skyhop.errors import InputError
from skyhop.testbed.cli.commands.reproduce import reproduce
from skyhop.testbed.studies.reproduce import pool
from skyhop.testbed.studies.reproduce.check import PaperCheck

HOLDS, OFF = PaperCheck("paper", "Figure 1", 1, 1, 1, 0.1), PaperCheck("paper", "Figure 2", 1, 1, 2, 0.1)
MISSED = PaperCheck("paper", "Table 1, row 1", 5, 1, 1, 0.1)


def test_the_command_checks_a_paper_and_draws_its_curves(tmp_path):
    done = command("reproduce", "--paper", "allocation", "--quick", "--json", "--out", tmp_path / "out")
    document = json.loads(done.stdout)
    assert (done.returncode, document["passed"]) == (0, True)
    assert len(document["checks"]) > 20
    assert {check["verdict"] for check in document["checks"]} == {"holds"}
    assert sorted(path.suffix for path in (tmp_path / "out").iterdir()) == [".json", ".pdf", ".svg"]


@pytest.mark.parametrize(
    ("findings", "status", "words"),
    [
        (pool.Findings([HOLDS, MISSED]), 0, "do not reproduce, here or in the reference: Table 1 (1)"),
        (pool.Findings([HOLDS, OFF]), 1, "OFF: Figure 2"),
        (pool.Findings([HOLDS], errors=["paper: no solver"]), 1, "FAILED: paper: no solver"),
    ],
)
def test_only_a_value_that_is_off_or_missing_fails_the_command(findings, status, words, monkeypatch, capsys):
    monkeypatch.setattr(pool, "run_jobs", lambda *_: findings)
    with pytest.raises(typer.Exit) as ending:
        reproduce()
    assert ending.value.exit_code == status
    assert words in capsys.readouterr().out


def test_a_job_that_raises_or_dies_is_named_and_what_was_found_is_kept():
    work = [("a", partial(int, "x")), ("b", partial(list, [HOLDS])), ("c", partial(os._exit, 1))]
    findings = pool.run_jobs(work, 1, lambda done: None)
    assert findings.checks == [HOLDS]
    assert [error[:13] for error in findings.errors] == ["a: ValueError", "c: a worker p"]


def test_an_unknown_paper_gets_the_nearest_name():
    with pytest.raises(InputError, match="did you mean 'two-stage'"):
        pool.jobs_for(["two_stage"], quick=True)
