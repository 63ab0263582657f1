"""One of our values beside its reference and the paper's, and the verdict on it."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum


class Verdict(StrEnum):
    HOLDS = "holds"
    OFF = "off"  # the only failure
    NOT_REPRODUCED = "published figure does not reproduce"
    NOT_BORNE_OUT = "paper's statement does not hold"
    RECORDED_MISSED = "recorded value does not reproduce"


class Source(StrEnum):
    """Where a reference comes from."""

    TABLE = "paper's table"  # or a number in its text
    STATEMENT = "paper's statement"  # in words, which the check turns into a bound
    CLOSED_FORM = "closed form"
    MODEL = "model in this repository"
    RECORDED = "recorded from an outside model"


class Relation(StrEnum):
    """How our value must lie to the reference."""

    NEAR = "near"
    AT_MOST = "at most"
    AT_LEAST = "at least"


class Tally(StrEnum):
    MATCHED = "published_matched"
    MISSED = "published_missed"
    OTHER = "other_checks"


@dataclass(frozen=True, slots=True)
class PaperCheck:
    """Tolerances are absolute."""

    paper: str
    what: str
    published: float | None
    reference: float
    ours: float
    tolerance: float
    published_tolerance: float | None = None  # where it differs, as for a figure printed to two places
    _: KW_ONLY
    source: Source
    relation: Relation = Relation.NEAR
    figure: str | None = None  # the title of the figure that it judges
    repeat: bool = False  # another check already counts this published value
    known_miss: bool = False  # of a statement or a recorded value; the check is off if the miss goes away

    @property
    def verdict(self) -> Verdict:
        """Missing a published value is excused only if the reference misses it too."""
        if math.isnan(self.ours) or self._meets_reference() == self.known_miss:
            return Verdict.OFF
        if self.known_miss:
            return Verdict.NOT_BORNE_OUT if self.source == Source.STATEMENT else Verdict.RECORDED_MISSED
        if self.published is None or self._meets_published(self.ours):
            return Verdict.HOLDS
        return Verdict.OFF if self._meets_published(self.reference) else Verdict.NOT_REPRODUCED

    @property
    def counted_as(self) -> Tally:
        if self.published is None or self.repeat:
            return Tally.OTHER
        return Tally.MATCHED if self._meets_published(self.ours) else Tally.MISSED

    def _meets_reference(self) -> bool:
        excess = self.ours - self.reference
        beyond = {Relation.NEAR: abs(excess), Relation.AT_MOST: excess, Relation.AT_LEAST: -excess}
        return bool(beyond[self.relation] <= self.tolerance)

    def _meets_published(self, value: float) -> bool:
        allowed = self.tolerance if self.published_tolerance is None else self.published_tolerance
        return self.published is not None and bool(abs(value - self.published) <= allowed)


def bound(
    paper: str,
    figure: str | None,
    what: str,
    ours: float,
    relation: Relation,
    limit: float,
    source: Source = Source.STATEMENT,
    known_miss: bool = False,
) -> PaperCheck:
    """A check that our value is at most, or at least, a limit."""
    return PaperCheck(
        paper,
        what,
        None,
        limit,
        ours,
        0,
        source=source,
        relation=relation,
        figure=figure,
        known_miss=known_miss,
    )


def count(checks: Iterable[PaperCheck]) -> dict[str, dict[str, int]]:
    """By paper. The three tallies add up to its checks; the last two counts are among them."""
    papers: dict[str, Counter[str]] = {}
    for check in checks:
        papers.setdefault(check.paper, Counter()).update([check.counted_as, check.verdict])
    return {
        paper: {tally.value: counts[tally] for tally in Tally}
        | {"statements_missed": counts[Verdict.NOT_BORNE_OUT], "off": counts[Verdict.OFF]}
        for paper, counts in papers.items()
    }
