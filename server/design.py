"""The popularity that the satellite's MAD programme follows (two-stage paper, section 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skyhop.arrays import Floats


@dataclass(frozen=True)
class Audience:
    """One cell: its interests, its request rate, and how many items its station holds."""

    popularity: Floats
    rate: float = 1.0
    cache_items: float = 1.0


def aggregate(audiences: Sequence[Audience]) -> Floats:
    """Equation (16): each cell counts by its request rate."""
    return _mix(audiences, [1.0] * len(audiences))


def wsat(audiences: Sequence[Audience]) -> Floats:
    """Equations (18) and (19): a cell also counts by N / C, the items it wants over those it holds."""
    return _mix(audiences, [np.count_nonzero(cell.popularity) / cell.cache_items for cell in audiences])


def _mix(audiences: Sequence[Audience], weights: Sequence[float]) -> Floats:
    total: Floats = np.sum(
        [weight * cell.rate * cell.popularity for weight, cell in zip(weights, audiences, strict=True)],
        axis=0,
    )
    return total / float(total.sum())
