import pytest

from skyhop.testbed.reproduce import allocation, freshness
from skyhop.testbed.reproduce.check import Verdict


@pytest.mark.parametrize("paper", [allocation, freshness], ids=lambda paper: paper.PAPER)
def test_every_quick_check_holds(paper):
    checks = list(paper.checks(quick=True))
    assert len(checks) > 20
    assert [check for check in checks if check.verdict != Verdict.HOLDS] == []
