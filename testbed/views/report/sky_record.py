"""What a result folder holds of satellites that move, read back and checked."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.measure.folder import plain_text
from skyhop.testbed.views.report.summary_model import Amount, Part

_NUMBERS = ("time_s", "elevation_deg", "azimuth_deg", "delay_s", "margin_db")


class SiteFigures(Part):
    contact_share: Amount | None
    satellite_changes: int
    longest_outage_s: Amount
    outages_s: list[tuple[Amount, Amount]]


class SkyFigures(Part):
    start: str
    satellites: int
    mask_deg: Amount
    warnings: list[str]
    cells: dict[str, SiteFigures]


@dataclass(frozen=True)
class SkyTrack:
    """Of the satellite that a site follows. NaN parts the passes, and is the margin without a budget."""

    times_s: Floats
    elevations_deg: Floats
    azimuths_deg: Floats
    delays_s: Floats
    margins_db: Floats

    def within(self, from_s: float, until_s: float) -> "SkyTrack":
        kept = (from_s <= self.times_s) & (self.times_s <= until_s)
        return SkyTrack(*(column[kept] for column in vars(self).values()))


@dataclass(frozen=True)
class SkyRecord:
    figures: SkyFigures
    tracks: Mapping[str, SkyTrack]  # by cell


def read_sky(path: Path, figures: SkyFigures) -> SkyRecord:
    """Raises ValueError if the file is damaged."""
    rows: dict[str, list[list[float]]] = {cell: [] for cell in figures.cells}
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.DictReader(file, restval="")
        if missing := [name for name in ("cell", *_NUMBERS) if name not in (reader.fieldnames or ())]:
            raise ValueError(f"it has no column {missing[0]}")
        for row in reader:
            numbers = [float(row[name] or "nan") for name in _NUMBERS]
            if plain_text(row["cell"]) not in rows or any(map(math.isinf, numbers)):
                raise ValueError(f"line {reader.line_num} has an unknown cell or an infinite value")
            rows[plain_text(row["cell"])].append(numbers)
    tracks = {cell: SkyTrack(*np.array(each).reshape(-1, len(_NUMBERS)).T) for cell, each in rows.items()}
    return SkyRecord(figures, tracks)
