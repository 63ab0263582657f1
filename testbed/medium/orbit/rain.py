"""Attenuation by rain on a path to a satellite, after ITU-R P.618-13 (section 2.2.1.1) and P.838-3."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.medium.orbit.earth import Place

Polarisation = Literal["horizontal", "vertical", "circular"]
LOWEST_HZ, HIGHEST_HZ = 1e9, 55e9  # where both recommendations hold
_TILT_COSINES = {"horizontal": 1, "vertical": -1, "circular": 0}  # cos(2 tau)
_EFFECTIVE_EARTH_KM = 8500.0


class _Fit(NamedTuple):
    """sum(a exp(-((x - b) / c)^2)) + slope x + offset, where x = log10(f / 1 GHz)."""

    a: tuple[float, ...]
    b: tuple[float, ...]
    c: tuple[float, ...]
    slope: float
    offset: float

    def at(self, ghz: float) -> float:
        x, terms = math.log10(ghz), zip(self.a, self.b, self.c, strict=True)
        return sum(a * math.exp(-(((x - b) / c) ** 2)) for a, b, c in terms) + self.slope * x + self.offset


# P.838-3, Tables 1 to 4.
_LOG_K_HORIZONTAL = _Fit(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    -0.18961,
    0.71147,
)
_LOG_K_VERTICAL = _Fit(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    -0.16398,
    0.63297,
)
_ALPHA_HORIZONTAL = _Fit(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    0.67849,
    -1.95537,
)
_ALPHA_VERTICAL = _Fit(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    -0.053739,
    0.83433,
)


def coefficients(ghz: float, polarisation: Polarisation, elevations_deg: Floats) -> tuple[Floats, Floats]:
    """k and alpha: rain of R mm/h takes k R^alpha dB from each kilometre."""
    horizontal = (1 + np.cos(np.radians(elevations_deg)) ** 2 * _TILT_COSINES[polarisation]) / 2
    k_h, k_v = horizontal * 10 ** _LOG_K_HORIZONTAL.at(ghz), (1 - horizontal) * 10 ** _LOG_K_VERTICAL.at(ghz)
    return k_h + k_v, (k_h * _ALPHA_HORIZONTAL.at(ghz) + k_v * _ALPHA_VERTICAL.at(ghz)) / (k_h + k_v)


def usual_rain_height_m(latitude_deg: float) -> float:
    """By latitude alone, as in ITU-R P.839-2. Later editions have a map instead."""
    return max(0.0, min(5000.0, 5000 - 75 * (latitude_deg - 23), 5000 + 100 * (latitude_deg + 21)))


@dataclass(frozen=True, slots=True)
class Rain:
    """P.618 turns the rate exceeded for 0.01% of a year into the attenuation exceeded for that share.

    Taking the rate of the moment for it gives the attenuation of the moment. With another share `exceeded`,
    the rate is the yearly statistic, and the attenuation is the one exceeded for that share of the year.
    """

    rate_mm_h: float
    height_m: float  # above sea level
    exceeded: float | None = None

    def attenuation_db(
        self, place: Place, frequency_hz: float, polarisation: Polarisation, elevations_deg: Floats
    ) -> Floats:
        depth_km = (self.height_m - place.height_m) / 1e3
        if depth_km <= 0 or not self.rate_mm_h:
            return np.zeros(len(elevations_deg))
        ghz, degrees = frequency_hz / 1e9, np.maximum(elevations_deg, 1e-6)
        sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
        curved_km = 2 * depth_km / (np.sqrt(sine**2 + 2 * depth_km / _EFFECTIVE_EARTH_KM) + sine)
        ground_km = np.where(degrees >= 5, depth_km / sine, curved_km) * cosine
        k, alpha = coefficients(ghz, polarisation, degrees)
        db_per_km = k * self.rate_mm_h**alpha
        ground_km /= 1 + 0.78 * np.sqrt(ground_km * db_per_km / ghz) - 0.38 * (1 - np.exp(-2 * ground_km))
        path_km = np.minimum(ground_km / cosine, depth_km / sine)  # it leaves by the rain's side, or its top
        tropical_deg = max(0.0, 36 - abs(place.latitude_deg))
        vertical = 31 * (1 - np.exp(-degrees / (1 + tropical_deg))) * np.sqrt(path_km * db_per_km) / ghz**2
        total_db: Floats = db_per_km * path_km / (1 + np.sqrt(sine) * (vertical - 0.45))
        if self.exceeded is None:
            return total_db
        percent = 100 * self.exceeded
        beta = 0.005 * tropical_deg + np.where(degrees >= 25, 0, 1.8 - 4.25 * sine)
        beta *= percent < 1 and tropical_deg > 0
        power = 0.655 + 0.033 * math.log(percent) - 0.045 * np.log(total_db) - beta * (1 - percent) * sine
        return np.asarray(total_db * (percent / 0.01) ** -power)
