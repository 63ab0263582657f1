"""What one site sees of the satellites during one step of time.

SGP4 is run only at the ends of each step, once for all sites. Between them a satellite follows an arc: the
cubic that has its position and velocity at both ends (Hermite's), which is good to some tens of metres.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.testbed.medium.orbit.earth import Place

STEP_S = 120
_POWERS = np.arange(4)
_EACH_SECOND = np.arange(STEP_S + 1.0) ** _POWERS[:, None]
_RISE_WITHIN_STEP_M = 50_000.0  # gravity bends a path by under 20 km in a step
_ARC_TO_CHORD = 1.05


@dataclass(frozen=True, slots=True)
class Arcs:
    """Of the satellites that are above the mask at some whole second of the step that begins at `from_s`."""

    from_s: float
    satellites: Ints
    cubics: Floats  # (east north up, satellite, power of the seconds since from_s), in metres
    clearances: Floats  # (satellite, second): sin(elevation) - sin(mask)


def offsets_m(cubics: Floats, seconds: Floats) -> Floats:
    """East, north and up of each arc at its own time, or of one arc at each time."""
    return np.asarray((cubics * seconds[:, None] ** _POWERS).sum(axis=-1))


def crossing(before: Floats, after: Floats) -> Floats:
    """How far into a second a value passes 0, given what it is at both ends."""
    return np.asarray(np.clip(before / np.where(before == after, 1, before - after), 0, 1))


def arcs_seen(
    place: Place, mask_deg: float, times_s: Floats, positions_m: Floats, velocities_m_s: Floats
) -> Iterator[Arcs]:
    """For each step between `times_s`, at which Constellation.states gave the other arrays."""
    axes, origin_m, mask = place.axes(), place.position_m(), math.radians(mask_deg)
    near = positions_m @ axes[2] > origin_m @ axes[2] - _RISE_WITHIN_STEP_M
    steps, satellites = np.nonzero((near[:, :-1] | near[:, 1:]).T)
    first, last = (axes @ (positions_m[satellites, steps + end] - origin_m).T for end in (0, 1))

    # To be in view, a satellite must fly from one end into the mask's cone, and out to the other end.
    outside_m = sum(np.hypot(*end[:2]) * math.sin(mask) - end[2] * math.cos(mask) for end in (first, last))
    kept = outside_m <= _ARC_TO_CHORD * np.linalg.norm(last - first, axis=0)
    steps, satellites, first, last = steps[kept], satellites[kept], first[:, kept], last[:, kept]

    leaving, arriving = (axes @ velocities_m_s[satellites, steps + end].T for end in (0, 1))
    mean = (last - first) / STEP_S
    square, cube = (3 * mean - 2 * leaving - arriving) / STEP_S, (leaving + arriving - 2 * mean) / STEP_S**2
    cubics = np.stack([first, leaving, square, cube], axis=-1)
    bounds = steps.searchsorted(np.arange(len(times_s)))
    for step, from_s in enumerate(times_s[:-1].tolist()):
        rows = slice(bounds[step], bounds[step + 1])
        offsets = cubics[:, rows] @ _EACH_SECOND
        clearances = offsets[2] / np.sqrt(np.einsum("ijk,ijk->jk", offsets, offsets)) - math.sin(mask)
        seen = clearances.max(axis=1) >= 0
        yield Arcs(from_s, satellites[rows][seen], cubics[:, rows][:, seen], clearances[seen])
