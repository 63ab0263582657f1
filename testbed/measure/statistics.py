"""Confidence intervals. Each is given as its half-width at 95%."""

import math

import numpy as np

from skyhop.arrays import Floats

BATCHES = 20
_Z = 1.959964
_FEW = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 5: 2.571}


def student_t95(degrees: int) -> float:
    """The two-sided 95% point; from six degrees on by the Cornish-Fisher series, true to 0.1%."""
    z = _Z
    terms = [
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    ]
    return _FEW.get(degrees) or round(sum(term / degrees**power for power, term in enumerate(terms)), 3)


def interval_of_mean(values: Floats) -> float | None:
    """For independent values, such as the means of repeated runs."""
    if len(values) < 2:
        return None
    return student_t95(len(values) - 1) * float(values.std(ddof=1)) / math.sqrt(len(values))


def batch_means_interval(values: Floats) -> float | None:
    """For values in time order. Requests that wait for one broadcast are alike, so batches stand in."""
    batches = np.array_split(values, min(BATCHES, len(values))) if len(values) else []
    return interval_of_mean(np.array([batch.mean() for batch in batches]))
