import os

import pytest

from skyhop.errors import InputError
from skyhop.testbed.studies.reproduce import pool
from skyhop.testbed.studies.reproduce.check import PaperCheck, Source
from skyhop.testbed.studies.reproduce.experiment import Experiment, Run


def one_check(results):
    yield PaperCheck("paper", "what", None, 7, results["x"], 0, source=Source.MODEL)


def test_a_run_that_raises_or_dies_is_named_and_what_was_found_is_kept():
    runs = {"a": Run(int, "x"), "b": Run(int, "7"), "c": Run(repr, 7), "d": Run(os._exit, 1)}
    work = [(name, Experiment({"y" if name == "c" else "x": run}, one_check)) for name, run in runs.items()]
    results = {}
    errors = pool.carry_out(runs.values(), 1, results.__setitem__)
    findings = pool.conclude(work, results, errors)
    assert [check.ours for check in findings.checks] == [7]
    assert [error[:13] for error in findings.errors] == ["a: ValueError", "c: KeyError('", "d: a worker p"]


def test_an_unknown_paper_gets_the_nearest_name():
    with pytest.raises(InputError, match="did you mean 'two-stage'"):
        pool.experiments_for(["two_stage"], quick=True)
