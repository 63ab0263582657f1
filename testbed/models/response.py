"""The mean response time (MRT) of a cyclic programme, for requests that come at random times.

A response ends when the transmission that completes the item starts; its own airtime is not counted.
"""

import math
from collections.abc import Sequence

import numpy as np

from skyhop.arrays import Floats, Ints

IDLE = -1  # in a cycle: a turn in which nothing is sent


def mean_response_time(
    cycle: Sequence[int] | Ints,
    popularity: Floats,
    durations: Floats | float = 1.0,
    loss: float = 0.0,
    blocks: Ints | int = 1,
) -> float:
    """Equation (6) of Ercetin and Tassiulas: sum of p (sum of the item's squared gaps) / (2 period).

    `durations` is by item, or the same for all; an IDLE turn lasts as long as the shortest item. Each of
    an item's `blocks` is lost independently with probability `loss`, and the others are kept meanwhile.
    The result is infinite if a wanted item never arrives.
    """
    sent = np.asarray(cycle, dtype=np.int64)
    wanted = np.flatnonzero(popularity)
    if loss >= 1 or not np.isin(wanted, sent).all():
        return math.inf
    by_item = np.broadcast_to(durations, popularity.shape)
    turns = np.where(sent == IDLE, by_item.min(), by_item[sent])
    order = sent.argsort(kind="stable")
    starts, period = (turns.cumsum() - turns)[order], turns.sum()
    firsts, lasts = sent[order].searchsorted([wanted, wanted + 1])
    counts = np.broadcast_to(blocks, popularity.shape)
    total = 0.0
    for item, first, last in zip(wanted, firsts, lasts, strict=True):
        gaps = np.diff(starts[first:last], append=starts[first] + period)
        total += popularity[item] * (gaps @ gaps / 2 + _repeats(gaps, loss, int(counts[item])))
    return float(total / period)


def _repeats(gaps: Floats, loss: float, blocks: int) -> float:
    """A request made in gap k also waits out gap k + n if n passes left some block missing."""
    if not loss:
        return 0.0
    passes = np.arange(1, 2 + math.log(1e-15 / blocks, loss), dtype=np.int64)
    incomplete = 1 - (1 - loss**passes) ** blocks
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(gaps)) ** 2, len(gaps))
    return float(incomplete @ autocorrelation[passes % len(gaps)])
