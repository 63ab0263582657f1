import pickle

from skyhop.testbed.studies.reproduce import prefetch, two_stage
from skyhop.testbed.studies.reproduce.check import Verdict, jobs


def exceptions(module):
    """Runs the quick checks as a process pool would, and gives those that do not simply hold."""
    checks = [check for job in pickle.loads(pickle.dumps(jobs(module, quick=True))) for check in job()]
    assert len(checks) > 20
    return {check.what: check.verdict for check in checks if check.verdict != Verdict.HOLDS}


def test_the_prefetch_paper_reproduces():
    assert exceptions("prefetch") == {}


def test_the_two_stage_paper_reproduces_but_for_its_tables():
    assert exceptions("two_stage") == {"Table 1, WSAT, group 4: ETT": Verdict.NOT_REPRODUCED}


def test_prefetching_lies_between_demand_driven_caching_and_the_optimum():
    for figure in prefetch.curves(quick=True):
        for pix, osla, best in zip(*(figure.lines[name] for name in ("PIX", "OSLA", "optimum")), strict=True):
            assert pix < osla <= best + 1e-9


def test_a_larger_station_cache_shortens_the_response():
    for figure in two_stage.curves(quick=True):
        for small, large in figure.lines.values():
            assert large < small
