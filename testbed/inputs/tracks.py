"""Turns timed positions, from a table or from XML, into movement."""

import unicodedata
from array import array
from itertools import pairwise

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.inputs.movement import LIMIT_NODES, LIMIT_VALUE, Movement, extend, finished, travel
from skyhop.testbed.inputs.registry import Source
from skyhop.testbed.medium.leg import Leg

LIMIT_POSITIONS = 5_000_000
DEGREES = 0.0  # stands where a unit's length in metres would
UNITS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048}
UNITS |= {"deg": DEGREES, "degrees": DEGREES}
_EQUATOR_RADIUS_M, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84


class Tracks:
    """Collects whose each position is. Nodes go by their numbers, or else in the order of the file."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._numbers: dict[str, int] = {}
        self._nodes = array("i")

    def __len__(self) -> int:
        return len(self._nodes)

    def add(self, node: str, line: int) -> None:
        if not node.isascii():  # a no-break space, or an accent stored apart, makes no second node
            node = unicodedata.normalize("NFC", " ".join(node.split()))
        self._nodes.append(self._numbers.setdefault(node, len(self._numbers)))
        if len(self._numbers) > LIMIT_NODES or len(self._nodes) > LIMIT_POSITIONS:
            limits = f"{LIMIT_NODES:,} nodes or {LIMIT_POSITIONS:,} positions"
            raise self._source.error(f"over the limit of {limits}; use a part of the file", line)

    def finish(
        self,
        format: str,
        columns: tuple[Floats, Floats, Floats],
        unit_m: float | None,
        joins_late: bool,
        facts: dict[str, object],
        steps_s: Floats | None = None,
    ) -> Movement:
        """`columns` are time, x and y. With `joins_late`, a node is off the air until its first position.

        `steps_s` are the times at which the file lists every node that is present.
        """
        times_s, xs, ys = columns
        if not self._nodes:
            return finished(self._source, format, {}, {})
        xs, ys = self._in_metres(xs, ys, unit_m)
        if times_s.min() < 0 or not max(np.abs(column).max() for column in (times_s, xs, ys)) <= LIMIT_VALUE:
            raise self._source.error(f"a time is negative, or a value is beyond {LIMIT_VALUE:g}; correct it")
        nodes = np.array(self._nodes)
        order = np.lexsort((times_s, nodes))
        same_time = (np.diff(nodes[order]) == 0) & (np.diff(times_s[order]) == 0)
        if 2 * (same_time & (np.diff(xs[order] + 1j * ys[order]) != 0)).sum() >= max(1, len(order) - 1) or (
            len(self._numbers) == 1 and 3 * same_time.sum() > len(order) > 3
        ):
            raise self._source.error(
                "a node is in several places at one time; check the `node` and `time` options"
            )
        paths = {}
        for name, rows in zip(
            self._numbers, np.split(order, np.flatnonzero(np.diff(nodes[order])) + 1), strict=True
        ):
            points = list(map(Leg, times_s[rows].tolist(), xs[rows].tolist(), ys[rows].tolist()))
            late = joins_late and points[0].start_s > (times_s.min() if steps_s is None else 0)
            paths[name] = _legs(points, late, steps_s)
        if all(name.removesuffix(".0").isdecimal() and len(name) < 20 for name in paths):
            paths = dict(sorted(paths.items(), key=lambda path: float(path[0])))
        facts = {
            "waypoints": len(order),
            "first_s": float(times_s.min()),
            "last_s": float(times_s.max()),
            **facts,
        }
        facts["extent_m"] = [round(float(np.ptp(xs)), 3), round(float(np.ptp(ys)), 3)]
        return finished(self._source, format, paths, facts)

    def _in_metres(self, xs: Floats, ys: Floats, unit_m: float | None) -> tuple[Floats, Floats]:
        on_earth = np.abs(xs).max() <= 360 and np.abs(ys).max() <= 90
        if unit_m == DEGREES:
            if not on_earth:
                raise self._source.error(
                    "a latitude or longitude is out of range; check `x`, `y` and `position_unit`"
                )
            return _projected(xs, ys)
        finer_than_mm = np.abs(xs * 1000 - np.rint(xs * 1000)).max() > 1e-4
        if (
            unit_m is None
            and finer_than_mm
            and max(np.abs(xs).max(), np.abs(ys).max()) <= 180
            and max(np.ptp(xs), np.ptp(ys)) < 2
        ):
            raise self._source.error(
                "all positions lie within 2 of each other, so they may be degrees; set `position_unit` to m, "
                "or to deg with `x` as the longitude and `y` as the latitude"
            )
        return xs * (unit_m or 1), ys * (unit_m or 1)


def _projected(longitudes: Floats, latitudes: Floats) -> tuple[Floats, Floats]:
    """Metres east and north of the south-west corner, by a sinusoidal projection about the middle."""
    east = np.radians((longitudes - longitudes[0] + 180) % 360 - 180)  # a track may cross the date line
    north = np.radians(latitudes)
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin((north.min() + north.max()) / 2) ** 2
    xs = (east - (east.min() + east.max()) / 2) * np.cos(north) * _EQUATOR_RADIUS_M / flattening**0.5
    ys = north * _EQUATOR_RADIUS_M * (1 - _ECCENTRICITY_SQUARED) / flattening**1.5
    return xs - xs.min(), ys - ys.min()


def _legs(points: list[Leg], late: bool, steps_s: Floats | None) -> list[Leg]:
    """Straight lines between the points. With `steps_s`, a node is off the air from a step that lacks it."""
    legs = [points[0]._replace(start_s=0.0, on_air=not late)]
    if late:
        legs.append(points[0])
    next_steps_s = [np.inf] * len(points)
    if steps_s is not None:
        after = steps_s.searchsorted([point.start_s for point in points], side="right")
        next_steps_s = np.append(steps_s, np.inf)[after].tolist()
    for (here, there), next_step_s in zip(pairwise(points), next_steps_s, strict=False):
        if next_step_s < there.start_s:
            extend(legs, here._replace(start_s=next_step_s, on_air=False))
            extend(legs, there)
        else:
            travel(legs, here, there)
    if next_steps_s[-1] < np.inf:
        extend(legs, points[-1]._replace(start_s=next_steps_s[-1], on_air=False))
    return legs
