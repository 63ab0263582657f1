"""Cyclic programmes: the order in which a broadcaster that holds everything sends it."""

import itertools

import numpy as np

from skyhop.arrays import Floats
from skyhop.protocol.mad import mad_sequence, mad_weights

MAX_MAD_ITEMS = 20_000  # MAD weighs every item for every send
_LONGEST_GAP_TURNS = 20_000


def mad_cycle(popularity: Floats, durations: Floats) -> list[int]:
    """A stretch of MAD's steady output that can be repeated, so that it can be announced.

    It is four to six times the rarest item's gap, and is cut where the items' ages are nearest to
    those at its start, so that the seam costs little.
    """
    wanted = np.flatnonzero(popularity)
    weights = mad_weights(popularity, durations)[wanted]
    gap = int(min(weights.sum() / weights.min(), _LONGEST_GAP_TURNS)) + 1
    sequence = list(itertools.islice(mad_sequence(popularity, durations), 8 * gap))
    start, last_sent, now = 2 * gap, np.zeros(len(popularity)), 0.0
    seams = {}
    for turn, item in enumerate(sequence):
        if turn == start:
            first_ages = now - last_sent
        elif turn >= start + 4 * gap:
            seams[turn] = popularity @ (now - last_sent - first_ages) ** 2
        last_sent[item] = now
        now += durations[item]
    cycle = sequence[start : min(seams, key=seams.__getitem__)]
    return [*cycle, *np.setdiff1d(wanted, cycle).tolist()]
