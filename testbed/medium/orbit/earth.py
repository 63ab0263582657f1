"""The turning Earth, and places on it. Lengths are in metres."""

import math
from dataclasses import dataclass

import numpy as np

from skyhop.arrays import Floats

LIGHT_M_S = 299_792_458.0
DAY_S = 86_400.0
J2000_JULIAN_DAY = 2_451_545.0
_EQUATOR_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84
_TURN_RAD_S = 7.2921158553e-5


@dataclass(frozen=True, slots=True)
class Place:
    """Geodetic, on WGS 84."""

    latitude_deg: float
    longitude_deg: float
    height_m: float = 0.0

    def axes(self) -> Floats:
        """East, north and up, as rows in Earth-fixed coordinates."""
        latitude, longitude = math.radians(self.latitude_deg), math.radians(self.longitude_deg)
        outward = np.array([math.cos(longitude), math.sin(longitude), 0])
        up = outward * math.cos(latitude) + [0, 0, math.sin(latitude)]
        east = np.array([-math.sin(longitude), math.cos(longitude), 0])
        return np.array([east, np.cross(up, east), up])

    def position_m(self) -> Floats:
        up, squared_eccentricity = self.axes()[2], _FLATTENING * (2 - _FLATTENING)
        normal_m = _EQUATOR_M / math.sqrt(1 - squared_eccentricity * up[2] ** 2)
        return np.asarray(up * (normal_m * np.array([1, 1, 1 - squared_eccentricity]) + self.height_m))


def earth_fixed(days: Floats, positions: Floats, velocities: Floats) -> tuple[Floats, Floats]:
    """Turns SGP4's frame (TEME) by Greenwich mean sidereal time (IAU 1982), with UTC standing for UT1.

    `days` count from J2000. The other arrays have the shape (satellites, days, 3).
    """
    centuries = days / 36525
    sidereal_s = 67310.54841 + centuries * (8640184.812866 + centuries * (0.093104 - 6.2e-6 * centuries))
    turn = np.exp(-2j * math.pi * ((days + sidereal_s / DAY_S) % 1))
    place = (positions[..., 0] + 1j * positions[..., 1]) * turn
    motion = (velocities[..., 0] + 1j * velocities[..., 1]) * turn - 1j * _TURN_RAD_S * place
    return (
        np.stack([place.real, place.imag, positions[..., 2]], axis=-1),
        np.stack([motion.real, motion.imag, velocities[..., 2]], axis=-1),
    )


def look_angles(offsets_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Elevation and azimuth in degrees, and range, from rows of east, north and up. No refraction."""
    east, north, up = offsets_m
    level = np.hypot(east, north)
    return np.degrees(np.arctan2(up, level)), np.degrees(np.arctan2(east, north)) % 360, np.hypot(level, up)
