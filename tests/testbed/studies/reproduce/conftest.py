import pickle

import pytest

from skyhop.testbed.studies.reproduce import pool


@pytest.fixture
def findings():
    """Carries out experiments in this process, after the pickling that a pool would do."""

    def of(experiments):
        work = [("paper", experiment) for experiment in experiments]
        runs = pickle.loads(pickle.dumps(pool.distinct_runs(work)))
        found = pool.conclude(work, {key: run.carry_out() for key, run in runs.items()}, {})
        assert found.errors == []
        judged = {check.figure for check in found.checks} - {None}
        assert judged == {figure.title for figure in found.figures}
        return found

    return of
