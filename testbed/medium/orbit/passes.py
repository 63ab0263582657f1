"""When each satellite rises above a site's mask, peaks and sets."""

from typing import Any

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.medium.orbit.arcs import STEP_S, Arcs, crossing, offsets_m
from skyhop.testbed.medium.orbit.earth import look_angles

_FIGURES = ("rise_s", "rise_m", "set_s", "peak_s", "peak_deg", "peak_azimuth_deg", "peak_m")
PASS = np.dtype([("satellite", np.int32), *((name, float) for name in _FIGURES)])
Passes = np.ndarray[Any, np.dtype[np.void]]


class PassFinder:
    """Give it one site's steps in order. A pass under way at time 0 or at `until_s` is cut there."""

    def __init__(self, until_s: float) -> None:
        self._until_s = until_s
        self._ended: list[Passes] = []
        self._under_way: Passes = np.empty(0, PASS)  # sorted by satellite

    def passes(self) -> Passes:
        return np.concatenate([*self._ended, self._under_way])

    def add(self, arcs: Arcs) -> None:
        if arcs.from_s >= self._until_s or not (len(arcs.satellites) or len(self._under_way)):
            return
        parts, earlier = _parts(arcs, min(STEP_S, self._until_s - arcs.from_s)), self._under_way
        _, old, new = np.intersect1d(earlier["satellite"], parts["satellite"], True, True)
        set_s, past_peak = parts["set_s"].copy(), earlier["peak_deg"][old] >= parts["peak_deg"][new]
        parts[new[past_peak]] = earlier[old[past_peak]]
        parts["set_s"] = set_s
        for name in ("rise_s", "rise_m"):
            parts[name][new] = earlier[name][old]
        goes_on = set_s >= arcs.from_s + STEP_S
        self._ended += [np.delete(earlier, old), parts[~goes_on]]  # the former have decayed
        self._under_way = parts[goes_on]


def _parts(arcs: Arcs, length_s: float) -> Passes:
    """The part of each satellite's pass that lies in the first `length_s` of a step."""
    clearances, rows = arcs.clearances, np.arange(len(arcs.satellites))
    above = clearances >= 0
    before = np.maximum(above.argmax(axis=1) - 1, 0)
    last = np.minimum(STEP_S - above[:, ::-1].argmax(axis=1), STEP_S - 1)
    rise_s, set_s = (n + crossing(clearances[rows, n], clearances[rows, n + 1]) for n in (before, last))
    rise_s[above[:, 0]], set_s[above[:, -1]] = 0, STEP_S
    set_s = np.minimum(set_s, length_s)
    peak_s = np.clip(_peaks_s(clearances[:, : max(3, int(length_s) + 2)]), rise_s, set_s)
    parts = np.empty(len(rows), PASS)
    parts["satellite"] = arcs.satellites
    parts["rise_s"], parts["peak_s"], parts["set_s"] = arcs.from_s + np.array([rise_s, peak_s, set_s])
    parts["rise_m"] = np.linalg.norm(offsets_m(arcs.cubics, rise_s), axis=0)
    parts["peak_deg"], parts["peak_azimuth_deg"], parts["peak_m"] = look_angles(
        offsets_m(arcs.cubics, peak_s)
    )
    begun: Passes = parts[rise_s < length_s]
    return begun


def _peaks_s(clearances: Floats) -> Floats:
    """The top of the parabola through the highest second of each row and its neighbours."""
    highest = clearances.argmax(axis=1)
    middle = np.clip(highest, 1, clearances.shape[1] - 2)
    before, at, after = (clearances[np.arange(len(middle)), middle + n] for n in (-1, 0, 1))
    bend = 2 * at - before - after
    peaks_s: Floats = np.where(bend > 0, middle + (after - before) / np.where(bend > 0, 2 * bend, 1), highest)
    return peaks_s
