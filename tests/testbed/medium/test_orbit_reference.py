"""Real orbit files from the shared folder, against values that PyEphem gave for them."""

from datetime import datetime

import numpy as np
import pytest

from skyhop.testbed.measure.passes import contact_rows, pass_rows
from skyhop.testbed.medium.orbit.earth import look_angles
from skyhop.testbed.scenario.files import make_scenario
from skyhop.testbed.scenario.plan.sky import plan_sky

IRIDIUM, MIXED, GEO = "celestrak-iridium-next.csv", "spacetrack-mixed.3le", "celestrak-geo.tle"
LONDON, SYDNEY = (51.5, -0.14, "0m"), (-33.87, 151.21, "0m")
DENVER, SINGAPORE = (39.74, -104.99, "1600m"), (1.35, 103.82, "0m")

# Rise, peak, set, degrees at the peak, and km at the peak and at the rise.
PASSES = {
    (IRIDIUM, "IRIDIUM 106", LONDON, "2026-09-11", 10): """
        03:03:40 03:07:32 03:11:25 21.49 1675.4 2330.2
        04:42:37 04:47:48 04:53:00 63.73 864.0 2326.9
        06:28:06 06:29:40 06:31:14 11.19 2252.6 2336.8
        15:06:43 15:11:46 15:16:47 46.03 1040.6 2343.8
        16:47:50 16:52:17 16:56:43 29.00 1402.2 2343.3""",
    (MIXED, "ISS (ZARYA)", SYDNEY, "2022-01-23", 10): """
        00:27:37 00:29:30 00:31:23 13.87 1310.0 1532.8
        02:03:13 02:06:38 02:10:00 72.68 447.6 1526.2
        17:07:09 17:09:58 17:12:48 23.94 930.5 1511.2
        18:43:39 18:46:39 18:49:40 27.58 849.5 1523.9""",
    (MIXED, "STARLINK-1007", DENVER, "2022-01-23", 25): """
        07:50:55 07:52:32 07:54:10 35.03 887.6 1117.7
        09:30:21 09:32:02 09:33:43 35.74 877.9 1121.4
        14:32:11 14:33:56 14:35:42 37.41 850.1 1123.5
        16:11:55 16:13:24 16:14:53 32.84 928.5 1120.6""",
    (MIXED, "T0288", LONDON, "2022-01-23", 40): """
        02:20:48 02:23:36 02:26:25 61.70 1437.1 1815.0
        13:05:09 13:07:41 13:10:14 56.78 1464.6 1776.3""",
}
SPARSE = (
    "0 - 22 135 225 - 517 151 826 - 1033 120 1406 - 1563 113 1971 - 2097 138 2532 - 2642 130 3083 - 3192 131"
)


@pytest.fixture
def sky_over(shared):
    def sky_over(file, site, start, duration, mask, **orbit):
        orbit |= {"file": str(shared / "data/orbits" / file), "mask": f"{mask}deg"}
        site = dict(zip(("latitude", "longitude", "height"), site, strict=True))
        scenario = {
            "version": 1,
            "start": start,
            "duration": duration,
            "catalogue": {"items": 1, "size": "1000B"},
            "satellite": {"rate": "2mbit", "orbit": orbit},
            "cells": {"a": {"site": site, "clients": {"count": 1}}},
        }
        return plan_sky(make_scenario(scenario), find_passes=True)

    return sky_over


@pytest.mark.parametrize("case", PASSES, ids=lambda case: case[1])
def test_every_pass_of_a_day(sky_over, case):
    file, name, site, day, mask = case
    rows = pass_rows(sky_over(file, site, day, "1d", mask, use=name))
    for row, line in zip(rows, PASSES[case].strip().splitlines(), strict=True):
        *times, degrees, peak_km, rise_km = line.split()
        for key, time in zip(("rise", "peak", "set"), times, strict=True):
            error = datetime.fromisoformat(row[key]) - datetime.fromisoformat(f"{day}T{time}Z")
            assert abs(error.total_seconds()) <= 2
        assert row["peak_deg"] == pytest.approx(float(degrees), abs=0.05)
        assert (row["peak_km"], row["rise_km"]) == pytest.approx((float(peak_km), float(rise_km)), abs=2)


@pytest.mark.parametrize(
    ("name", "angles", "km", "extremes"),
    [
        ("ASTRA 1N", (28.27, 155.88), 38_785.5, (28.26, 28.44)),
        ("TDRS 3", (8.40, 232.46), 40_873.0, (4.28, 27.33)),
        ("GOES 18", (-34.18, 309.89), 45_418.5, None),
    ],
)
def test_the_look_angles_of_geostationary_satellites(sky_over, name, angles, km, extremes):
    sky = sky_over(GEO, LONDON, "2026-05-31", "1d", 0, use=name)
    place, (positions_m, _) = sky.sites["a"].place, sky.constellation.states(np.arange(0, 86_401.0, 60))
    elevations, azimuths, ranges_m = look_angles(place.axes() @ (positions_m[0] - place.position_m()).T)
    assert (elevations[0], azimuths[0]) == pytest.approx(angles, abs=0.05)
    assert ranges_m[0] / 1e3 == pytest.approx(km, abs=2)
    if extremes:
        assert (elevations.min(), elevations.max()) == pytest.approx(extremes, abs=0.05)
        assert sky.path("a")(0) * 299_792.458 == pytest.approx(km, abs=2)
    else:
        assert sky.contacts("a", 0, 86_400) == []


@pytest.mark.parametrize(
    ("site", "mask", "rule", "expected"),
    [
        (
            *(LONDON, 10, "highest"),
            "0 125 505 136 1055 139 1606 119 2002 169 2275 122 2682 159 2749 128 3208 163 3332 107",
        ),
        (
            *(LONDON, 10, "keep"),
            "0 125 544 136 1095 139 1645 119 2194 169 2425 122 2741 159 2939 128 3288 163 3507 107",
        ),
        (SINGAPORE, 20, "highest", SPARSE),
        (SINGAPORE, 20, "keep", SPARSE),
    ],
)
def test_an_hour_of_handovers_among_the_iridiums(sky_over, site, mask, rule, expected):
    rows = list(contact_rows(sky_over(IRIDIUM, site, "2026-09-11", "1h", mask, handover=rule), 3600))
    seconds, names = (expected.split()[first::2] for first in (0, 1))
    assert [(row["satellite"] or "-").split()[-1] for row in rows] == names
    assert [row["from_s"] for row in rows] == pytest.approx(list(map(int, seconds)), abs=2)
    share = sum(row["seconds"] for row in rows if row["satellite"]) / 3600
    assert share == pytest.approx(0.716 if site is SINGAPORE else 1, abs=0.002)
