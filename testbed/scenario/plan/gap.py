"""How long the rarest item of a programme takes to come round."""

import numpy as np
from numpy.typing import NDArray

from skyhop.arrays import Floats
from skyhop.content import BLOCK_BYTES
from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.wire import BLOCK_OVERHEAD_BYTES
from skyhop.testbed.scenario.plan.items import Items


def longest_gap_s(
    items: Items, pacing: Pacing, popularity: Floats | None, counted: NDArray[np.bool_] | None
) -> float:
    """By the square-root rule under MAD, among the `counted` items. With either one None, a flat cycle."""
    sizes = items.sizes
    loads = (sizes + (sizes // BLOCK_BYTES + 1) * BLOCK_OVERHEAD_BYTES) * (1 + items.repair_share)
    cycle_bytes = float(loads.sum())
    if popularity is not None and counted is not None:
        rates = np.sqrt(popularity / loads)
        cycle_bytes = float(rates @ loads / rates[counted & (rates > 0)].min(initial=rates.max()))
    return pacing.airtime_s(cycle_bytes) * pacing.timetable.stretch
