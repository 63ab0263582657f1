"""One number of a paper beside ours, and the verdict on it. All of this pickles, for a process pool."""

import importlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial


class Verdict(StrEnum):
    HOLDS = "holds"
    OFF = "off"  # the only failure
    NOT_REPRODUCED = "published figure does not reproduce"


@dataclass(frozen=True, slots=True)
class PaperCheck:
    """`reference` comes from an independent model of the paper. Tolerances are absolute."""

    paper: str
    what: str
    published: float | None
    reference: float
    ours: float
    tolerance: float
    published_tolerance: float | None = None  # where it differs, as for a figure printed to two places

    @property
    def verdict(self) -> Verdict:
        """Missing a published figure is excused only if the independent model misses it too."""
        if not abs(self.ours - self.reference) <= self.tolerance:  # written so that NaN is off
            return Verdict.OFF
        allowed = self.tolerance if self.published_tolerance is None else self.published_tolerance
        if self.published is None or abs(self.ours - self.published) <= allowed:
            return Verdict.HOLDS
        return Verdict.OFF if abs(self.reference - self.published) <= allowed else Verdict.NOT_REPRODUCED


def jobs(module: str, quick: bool = False) -> Sequence[Callable[[], Iterable[PaperCheck]]]:
    """The checks of one module of this package, such as "prefetch", as jobs for a process pool."""
    paper = importlib.import_module(f"{__package__}.{module}")
    return paper.parts(quick) if hasattr(paper, "parts") else [partial(paper.checks, quick)]
