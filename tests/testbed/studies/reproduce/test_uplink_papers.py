"""The replica allocation paper is checked through the command, in test_pool.py."""

from skyhop.testbed.studies.reproduce import freshness
from skyhop.testbed.studies.reproduce.check import Verdict


def test_every_quick_check_of_the_freshness_paper_holds():
    checks = [check for part in freshness.parts(quick=True) for check in part()]
    assert len(checks) > 20
    assert [check for check in checks if check.verdict != Verdict.HOLDS] == []
