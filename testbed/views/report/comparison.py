"""The difference in mean latency between two runs, and its interval."""

import math
from dataclasses import dataclass

import numpy as np

from skyhop.testbed.measure.statistics import batch_means_interval
from skyhop.testbed.views.report.run_folder import Group, RunFolder


@dataclass(frozen=True)
class Difference:
    """The other's latency less the baseline's."""

    label: str
    mean_s: float | None
    ci95_s: float | None
    baseline_s: float | None
    pairs: int | None  # None if the requests differ
    left_out: int = 0  # requests that either run left unserved

    @property
    def finding(self) -> str:
        if self.mean_s is None or self.ci95_s is None:
            return "too few answers"
        if abs(self.mean_s) <= self.ci95_s:
            return "no clear difference"
        return "faster" if self.mean_s < 0 else "slower"


def same_requests(one: RunFolder, other: RunFolder) -> bool:
    """Whether the same nodes asked for the same items at the same times."""
    columns = ((one.node, other.node), (one.item, other.item), (one.whole.issued_s, other.whole.issued_s))
    return all(np.array_equal(*pair) for pair in columns)


def differences(baseline: RunFolder, other: RunFolder) -> list[Difference]:
    """For the whole run, and then, if the requests are the same and there are several cells, for each."""
    if not same_requests(baseline, other):
        return [_unpaired(baseline.whole, other.whole)]
    cells = {cell.label: cell for cell in baseline.cells if len(baseline.cells) > 1}
    return [
        _paired(baseline.whole, other.whole),
        *(_paired(cells[cell.label], cell) for cell in other.cells if cell.label in cells),
    ]


def _paired(baseline: Group, other: Group) -> Difference:
    """Request by request, so that the luck of the workload cancels. Batch means allow for correlation."""
    gaps_s = other.latency_s - baseline.latency_s
    both = ~np.isnan(gaps_s)
    if not (pairs := int(both.sum())):
        return Difference(other.label, None, None, None, 0, len(gaps_s))
    mean_s, baseline_s = float(gaps_s[both].mean()), float(baseline.latency_s[both].mean())
    interval_s = batch_means_interval(gaps_s[both])
    return Difference(other.label, mean_s, interval_s, baseline_s, pairs, len(gaps_s) - pairs)


def _unpaired(baseline: Group, other: Group) -> Difference:
    one, two = baseline.figures.latency_s, other.figures.latency_s
    mean_s = None if one.mean is None or two.mean is None else two.mean - one.mean
    interval_s = None if one.ci95 is None or two.ci95 is None else math.hypot(one.ci95, two.ci95)
    return Difference(other.label, mean_s, interval_s, one.mean, None)
