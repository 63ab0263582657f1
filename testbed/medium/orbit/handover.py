"""Which satellite a site follows at each moment."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.medium.orbit.arcs import STEP_S, Arcs, crossing, offsets_m

HandoverRule = Literal["highest", "keep"]


class Stretch(NamedTuple):
    """A time within one step during which a site follows one satellite, along its arc."""

    from_s: float
    until_s: float
    satellite: int
    step_s: float  # when the step began
    cubic: Floats  # (east north up, power)

    def offsets_m(self, times_s: Floats) -> Floats:
        return offsets_m(self.cubic[:, None], times_s - self.step_s)


class Antenna:
    """Give it one site's steps in order. For `gap_s` after leaving a satellite it follows no other."""

    def __init__(self, rule: HandoverRule, gap_s: float) -> None:
        self._rule, self._gap_s = rule, gap_s
        self._satellite, self._chosen_until_s, self._ready_s = -1, -math.inf, -math.inf

    def follow(self, arcs: Arcs) -> Iterator[Stretch]:
        if not len(arcs.satellites):
            return
        # The mask is a last row, which is chosen when no satellite is above it.
        clearances = np.vstack([arcs.clearances, np.zeros(STEP_S + 1)])
        chosen = clearances.argmax(axis=0)
        if self._rule == "keep":
            held = np.flatnonzero(
                (arcs.satellites == self._satellite) & (self._chosen_until_s == arcs.from_s)
            )
            second, row = 0, held[0] if len(held) else chosen[0]
            while second <= STEP_S:
                if row < len(arcs.satellites):
                    length = int(np.append(clearances[row, second:] < 0, True).argmax())
                else:
                    length = int(np.append(chosen[second:] != row, True).argmax())
                chosen[second : second + length] = row
                second += length
                row = chosen[min(second, STEP_S)]
        seconds = np.flatnonzero(chosen[:-1] != chosen[1:])
        old, new = chosen[seconds], chosen[seconds + 1]
        rival = np.where((self._rule == "keep") & (old < len(arcs.satellites)), -1, new)
        leads = (clearances[old, at] - clearances[rival, at] for at in (seconds, seconds + 1))
        changes_s = arcs.from_s + np.array([0, *(seconds + crossing(*leads)), STEP_S])
        for row, (from_s, until_s) in zip([chosen[0], *new], pairwise(changes_s.tolist()), strict=True):
            if row < len(arcs.satellites):
                satellite = int(arcs.satellites[row])
                if satellite != self._satellite:
                    self._satellite, self._ready_s = satellite, self._chosen_until_s + self._gap_s
                self._chosen_until_s, from_s = until_s, max(from_s, self._ready_s)
                if from_s < until_s:
                    yield Stretch(from_s, until_s, satellite, arcs.from_s, arcs.cubics[:, row].copy())
