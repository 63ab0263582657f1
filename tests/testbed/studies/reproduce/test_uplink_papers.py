"""The replica allocation paper is checked through the command, in test_command.py."""

from skyhop.testbed.studies.reproduce import freshness
from skyhop.testbed.studies.reproduce.check import Verdict


def test_the_freshness_papers_values_hold_but_not_all_of_its_statements(findings):
    checks = findings(freshness.experiments(quick=True)).checks
    assert len(checks) > 30
    assert {
        check.what.partition(":")[0]: check.verdict for check in checks if check.verdict != Verdict.HOLDS
    } == {
        "Figure 3, savings grow with z": Verdict.NOT_BORNE_OUT,
        "Figure 5, from 2 users on, savings grow with the users": Verdict.NOT_BORNE_OUT,
        "Figure 5, from 2 users on, savings grow as updates slow": Verdict.NOT_BORNE_OUT,
        "Figure 6, lambda 1, many caches win at a large K": Verdict.NOT_BORNE_OUT,
    }
