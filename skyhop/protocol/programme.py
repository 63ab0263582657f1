"""Cyclic programmes: the order in which a broadcaster that holds everything sends it."""

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.protocol.mad import MadRun, mad_weights

MAX_MAD_ITEMS = 20_000  # a cycle is some ten times as long, and must be announced
_LONGEST_GAP_TURNS = 20_000


def mad_cycle(popularity: Floats, durations: Floats) -> list[int]:
    """A stretch of MAD's steady output that can be repeated, so that it can be announced.

    It lasts four to six times the rarest item's gap. It ends where the items' ages are nearest to those
    at its start, so that starting over disturbs MAD's spacing least.
    """
    wanted = np.flatnonzero(popularity)
    weights = mad_weights(popularity, durations)[wanted]
    gap = int(min(weights.sum() / weights.min(), _LONGEST_GAP_TURNS)) + 1
    _, sequence = MadRun.from_rest(popularity, durations).sends(8 * gap)
    cycle = sequence[2 * gap : _best_end(sequence, popularity, durations, 2 * gap, 6 * gap)]
    left_out = wanted[np.bincount(cycle, minlength=len(popularity))[wanted] == 0]
    return [*cycle.tolist(), *left_out.tolist()]


def _best_end(sequence: Ints, popularity: Floats, durations: Floats, start: int, earliest: int) -> int:
    """The first turn from `earliest` on with the least sum of p (age - age at `start`)^2.

    A send changes one term, so running sums give all turns at once. They lose digits, and therefore only
    nominate the turns for which the sum is then taken in full.
    """
    times = np.append(0, durations[sequence[:-1]].cumsum())
    last_sent = np.zeros(len(popularity))
    last_sent.put(sequence[:start], times[:start])
    first_ages = times[start] - last_sent
    last_sent.put(sequence[start:earliest], times[start:earliest])

    # An item's term is p (now - match)^2, where `match` is when its age equals that at the start.
    items, now = sequence[earliest:], times[earliest:] - times[earliest]
    matches = last_sent + first_ages - times[earliest]
    after, before = now + first_ages[items], matches[items]
    order = np.sort(items * len(items) + np.arange(len(items))) % len(items)
    again = np.flatnonzero(items[order[1:]] == items[order[:-1]])
    before[order[again + 1]] = after[order[again]]
    means, squares = (
        popularity @ matches**n + np.append(0, (popularity[items] * (after**n - before**n))[:-1].cumsum())
        for n in (1, 2)
    )
    sums = popularity.sum() * now**2 - 2 * now * means + squares
    rounding = 1e-10 * (popularity.sum() * now[-1] ** 2 + squares.max())

    exact, done = {}, earliest
    for turn in (earliest + np.flatnonzero(sums <= sums.min() + rounding)).tolist():
        last_sent.put(sequence[done:turn], times[done:turn])
        exact[turn], done = popularity @ (times[turn] - last_sent - first_ages) ** 2, turn
    return min(exact, key=exact.__getitem__)
