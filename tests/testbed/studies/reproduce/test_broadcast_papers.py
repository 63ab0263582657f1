from skyhop.testbed.studies.reproduce import prefetch, two_stage
from skyhop.testbed.studies.reproduce.check import Verdict, count


def exceptions(found):
    return {check.what: check.verdict for check in found.checks if check.verdict != Verdict.HOLDS}


def test_the_prefetch_paper_reproduces_but_for_its_deadlines(findings):
    found = findings(prefetch.experiments(quick=True))
    missed = [f"Table II(a), K = {places}, W = 2" for places in range(1, 8)]
    assert exceptions(found) == dict.fromkeys(missed, Verdict.NOT_REPRODUCED)
    counts = count(found.checks)[prefetch.PAPER]
    assert (counts["published_matched"], counts["published_missed"]) == (7 + 2, 7)  # 2 are Figure 11's
    for lines in (figure.lines for figure in found.figures[-2:]):
        for pix, osla, best in zip(lines["PIX"], lines["OSLA"], lines["optimum"], strict=True):
            assert pix < osla <= best + 1e-9


def test_the_two_stage_paper_reproduces_but_for_its_tables(findings):
    found = findings(two_stage.experiments(quick=True))
    assert exceptions(found) == {"Table 1, WSAT, group 4: ETT": Verdict.NOT_REPRODUCED}
    assert len(found.figures) == 6
    unhelped = [
        name for each in found.figures for name, (small, large) in each.lines.items() if large >= small
    ]
    assert unhelped == ["kappa = 0"]  # the satellite already sends what that group's station would
