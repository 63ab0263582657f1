import math
from functools import partial

import pytest

from skyhop.testbed.studies.reproduce.check import PaperCheck, Relation, Source, Verdict, bound, count

check = partial(PaperCheck, "paper", "what", source=Source.RECORDED)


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
    assert check(published, reference, ours, tolerance=0.5).verdict == verdict


def test_a_rounded_published_figure_has_its_own_tolerance():
    assert check(95.33, 286 / 3, 286 / 3, 1e-9, 0.005).verdict == Verdict.HOLDS


@pytest.mark.parametrize(
    ("ours", "relation", "known_miss", "verdict"),
    [
        (1, Relation.AT_MOST, False, Verdict.HOLDS),
        (3, Relation.AT_MOST, False, Verdict.OFF),
        (3, Relation.AT_LEAST, False, Verdict.HOLDS),
        (1, Relation.AT_LEAST, False, Verdict.OFF),
        (1, Relation.AT_LEAST, True, Verdict.NOT_BORNE_OUT),
        (3, Relation.AT_LEAST, True, Verdict.OFF),
        (math.nan, Relation.AT_LEAST, True, Verdict.OFF),
    ],
)
def test_a_statement_is_off_unless_it_comes_out_as_is_known(ours, relation, known_miss, verdict):
    assert bound("paper", None, "what", ours, relation, 2, known_miss=known_miss).verdict == verdict


def test_a_missed_value_that_no_paper_published_is_not_called_published():
    assert check(None, 15.2, 18, 1, known_miss=True).verdict == Verdict.RECORDED_MISSED


def test_each_published_value_is_counted_once_and_by_our_distance_from_it_alone():
    checks = [
        check(1, 1, 1, 0),
        check(2, 1, 2, 0),  # off, but it is the published value
        check(2, 1, 1, 0),
        check(2, 2, 2, 0, repeat=True),
        check(None, 1, 1, 0),
        bound("paper", None, "what", 1, Relation.AT_LEAST, 2, known_miss=True),
    ]
    assert count(checks) == {
        "paper": {
            "published_matched": 2,
            "published_missed": 1,
            "other_checks": 3,
            "statements_missed": 1,
            "off": 1,
        }
    }
