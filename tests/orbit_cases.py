"""Made-up orbits, written as files, and PyEphem's view of them. It shares no code with sgp4."""

import math
from datetime import UTC, datetime, timedelta

import ephem

from skyhop.testbed.medium.orbit.elements import Elements

EPOCH = datetime(2030, 1, 1, tzinfo=UTC)
LONDON = {"latitude": 51.5, "longitude": -0.14, "height": "0m"}
EQUATOR = {"latitude": 0, "longitude": 0, "height": "0m"}
LIGHT_M_S = 299_792_458
_EARTH_KM = 6378.137


def orbit(
    name="ONE", number=1, motion=14.3, tilt=86.0, node=0.0, anomaly=0.0, ecc=0.001, drag=0.0, epoch=EPOCH
):
    return Elements(name, number, epoch, motion, ecc, tilt, node, 270.0, anomaly, drag)


def shell(planes, each, tilt=86.0):
    places = [(plane, slot) for plane in range(planes) for slot in range(each)]
    return [
        orbit(f"SAT {p}-{s}", n, 14.3, tilt, 180 * p / planes, (360 * s / each + 17 * p) % 360)
        for n, (p, s) in enumerate(places, 1)
    ]


def crossing_the_mask(name, number, height_km, at_s, rising):
    """Above the equator, so that from EQUATOR it passes 10 degrees at `at_s`."""
    radius_km, mask = _EARTH_KM + height_km, math.radians(10)
    turn_s = math.sqrt(398_600.8 / radius_km**3)
    away = math.acos(_EARTH_KM * math.cos(mask) / radius_km) - mask
    angle = _observer(EQUATOR, 0).sidereal_time() + (-away if rising else away) - (turn_s - 7.292e-5) * at_s
    anomaly = math.degrees(angle) + 90
    for _ in range(4):  # Newton's method, as the Earth is no sphere
        found = orbit(name, number, turn_s * 86400 / math.tau, 0.01, 0, anomaly % 360, 1e-6)
        now, later = (seen(found, EQUATOR, at_s + ahead_s)[0] for ahead_s in (0, 10))
        anomaly += (10 - now) / (later - now) * math.degrees(10 * (turn_s - 7.292e-5))
    return found


def with_checksum(line):
    return line + str(sum(int(char) if char.isdigit() else char == "-" for char in line) % 10)


def tle_lines(each, number=None):
    number = number or f"{each.number:05}"
    day = (each.epoch - datetime(each.epoch.year, 1, 1, tzinfo=UTC)) / timedelta(1) + 1
    digits, _, exponent = f"{each.drag: .4e}".replace(".", "").partition("e")
    drag = f"{digits}{int(exponent) + 1:+}" if each.drag else " 00000+0"
    return (
        with_checksum(f"1 {number}U 30001A   {each.epoch:%y}{day:012.8f}  .00000000  00000+0 {drag} 0  999"),
        with_checksum(
            f"2 {number} {each.inclination_deg:8.4f} {each.node_deg:8.4f} {each.eccentricity * 1e7:07.0f} "
            f"{each.perigee_deg:8.4f} {each.anomaly_deg:8.4f} {each.revolutions_per_day:11.8f}    1"
        ),
    )


def tle_text(satellites):
    return "".join("{}\n{}\n{}\n".format(each.name, *tle_lines(each)) for each in satellites)


def scenario(folder, satellites, site=LONDON, duration="1h", **orbit_keys):
    (folder / "orbits.tle").write_text(tle_text(satellites))
    return {
        "version": 1,
        "duration": duration,
        "catalogue": {"items": 10, "size": "1000B"},
        "satellite": {"rate": "100kbit", "orbit": {"file": str(folder / "orbits.tle"), **orbit_keys}},
        "cells": {"a": {"site": dict(site), "clients": {"count": 2}, "requests": {"rate": "5/s"}}},
    }


def _observer(site, time_s):
    observer = ephem.Observer()
    observer.lat, observer.lon = math.radians(site["latitude"]), math.radians(site["longitude"])
    observer.elevation, observer.pressure = float(site["height"].removesuffix("m")), 0
    observer.date = (EPOCH + timedelta(seconds=time_s)).replace(tzinfo=None)
    return observer


def seen(each, site, time_s):
    """Elevation and azimuth in degrees, and range in metres."""
    body = ephem.readtle("x", *tle_lines(each))
    body.compute(_observer(site, time_s))
    return math.degrees(body.alt), math.degrees(body.az), body.range
