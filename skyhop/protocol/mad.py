"""Mean Aggregate Delay scheduling (Su and Tassiulas): send the item with the largest sqrt(p) w.

w is the time since the item was last sent. For unequal sizes the weight is sqrt(p / size).
Ties go to the lowest item.
"""

from collections.abc import Iterator

import numpy as np

from skyhop.arrays import Floats, Ints


def mad_weights(popularity: Floats, durations: Floats) -> Floats:
    """Durations count relative to the longest, so equal ones leave the paper's weights exact."""
    return np.sqrt(popularity / (durations / float(durations.max())))


def mad_choice(now: float, weights: Floats, last_sent: Floats, available: Ints) -> int:
    return int(available[(weights[available] * (now - last_sent[available])).argmax()])


def mad_sequence(popularity: Floats, durations: Floats | None = None) -> Iterator[int]:
    """What MAD sends, for ever, when every item is at hand. Without durations, time is in slots."""
    durations = np.ones(len(popularity)) if durations is None else durations / durations.max()
    weights = mad_weights(popularity, durations)
    last_sent = np.full(len(popularity), -1.0)
    wanted = np.flatnonzero(popularity)
    now = 0.0
    while True:
        item = mad_choice(now, weights, last_sent, wanted)
        last_sent[item] = now
        now += durations[item]
        yield item
