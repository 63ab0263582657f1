import math

import pytest

from skyhop.testbed.studies.reproduce.check import PaperCheck, Verdict


@pytest.mark.parametrize(
    ("published", "reference", "ours", "verdict"),
    [
        (None, 10, 10.4, Verdict.HOLDS),
        (10.2, 10, 10.4, Verdict.HOLDS),
        (None, 10, 10.6, Verdict.OFF),
        (None, 10, math.nan, Verdict.OFF),
        (20, 10, 10.4, Verdict.NOT_REPRODUCED),
        (20, 10, 20, Verdict.OFF),
        (9.7, 10, 10.4, Verdict.OFF),
    ],
)
def test_a_published_figure_is_excused_only_if_the_reference_misses_it(published, reference, ours, verdict):
    assert PaperCheck("paper", "what", published, reference, ours, tolerance=0.5).verdict == verdict


def test_a_rounded_published_figure_has_its_own_tolerance():
    assert PaperCheck("paper", "what", 95.33, 286 / 3, 286 / 3, 1e-9, 0.005).verdict == Verdict.HOLDS
