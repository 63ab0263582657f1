"""What a result folder records of satellites that move: figures for the summary, and sky.csv."""

import csv
import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from skyhop.testbed.inputs.orbits import utc_text
from skyhop.testbed.medium.orbit.earth import LIGHT_M_S, look_angles
from skyhop.testbed.medium.orbit.reception import Reception, by_satellite
from skyhop.testbed.medium.orbit.sky import Sky

SKY_FILE = "sky.csv"
_COLUMNS = (
    *("cell", "time_s", "satellite", "elevation_deg", "azimuth_deg"),
    *("range_km", "delay_s", "margin_db", "rain_db"),
)
_SAMPLES = 2000  # over the time for which a site follows a satellite, and at most one a second


def sky_figures(sky: Sky, from_s: float, until_s: float) -> dict[str, Any]:
    return {
        "start": utc_text(sky.start),
        "satellites": int((sky.constellation.decayed_s > 0).sum()),
        "mask_deg": sky.mask_deg,
        "warnings": sky.warnings,
        "cells": {cell: _site_figures(sky, cell, from_s, until_s) for cell in sky.sites},
    }


def sky_facts(sky: Sky, until_s: float) -> dict[str, Any]:
    """A few of the figures, for `skyhop check`."""
    figures = sky_figures(sky, 0, until_s)
    shares = {cell: round(site["contact_share"], 3) for cell, site in figures["cells"].items()}
    return {key: figures[key] for key in ("start", "satellites", "warnings")} | {"contact_share": shares}


def _site_figures(sky: Sky, cell: str, from_s: float, until_s: float) -> dict[str, Any]:
    contacts = sky.contacts(cell, from_s, until_s)
    outages = sky.outages(cell, from_s, until_s)
    followed = by_satellite(sky.sites[cell].followed, from_s, until_s)
    return {
        "contact_share": sum(b - a for a, b in contacts) / (until_s - from_s) if until_s > from_s else None,
        "satellite_changes": sum(one[2] != other[2] for one, other in pairwise(followed)),
        "longest_outage_s": round(max((b - a for a, b in outages), default=0), 3),
        "outages_s": [[round(a, 3), round(b, 3)] for a, b in outages],
    }


def write_sky(path: Path, sky: Sky, until_s: float, as_text: Callable[[str], str]) -> None:
    """Samples of the satellite that each site follows. A row with only a cell and a time ends a pass."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([_COLUMNS, *_rows(sky, until_s, as_text)])


def _rows(sky: Sky, until_s: float, as_text: Callable[[str], str]) -> Iterator[list[str]]:
    sky.extend(until_s)
    for cell, site in sky.sites.items():
        for time_s, satellite, *figures in _samples(site, until_s):
            label = "" if satellite is None else as_text(sky.labels[satellite])
            texts = (
                f"{value:.{digits}f}" for value, digits in zip(figures, (3, 3, 3, 7, 3, 3), strict=False)
            )
            yield [as_text(cell), f"{time_s:.3f}", label, *texts, *[""] * (6 - len(figures))]


def _samples(site: Reception, until_s: float) -> Iterator[tuple[Any, ...]]:
    """Each pass and each spell of rain has a sample at both of its ends."""
    followed = [
        part._replace(until_s=min(part.until_s, until_s)) for part in site.followed if part.from_s < until_s
    ]
    step_s = max(1, math.ceil(sum(part.until_s - part.from_s for part in followed) / _SAMPLES))
    opens = True
    for part, after in pairwise([*followed, None]):
        assert part
        rain = site.rain_at(part.from_s)
        ends = after is None or (after.satellite, after.from_s) != (part.satellite, part.until_s)
        closes = ends or site.rain_at(part.until_s) != rain
        regular_s = np.arange(math.ceil(part.from_s / step_s) * step_s, part.until_s, step_s)
        times_s = np.unique(np.array([*[part.from_s] * opens, *regular_s, *[part.until_s] * closes], float))
        elevations_deg, azimuths_deg, ranges_m = look_angles(part.offsets_m(times_s))
        columns = [elevations_deg, azimuths_deg, ranges_m / 1e3, ranges_m / LIGHT_M_S]
        if budget := site.budget:
            columns += [
                budget.margin_db(rain, elevations_deg, ranges_m),
                budget.rain_db(rain, elevations_deg),
            ]
        for time_s, *figures in np.array([times_s, *columns]).T.tolist():
            yield time_s, part.satellite, *figures
        if ends:
            yield part.until_s, None
        opens = closes
