"""Passes, look angles and handovers, against Skyfield and PyEphem on made-up orbits."""

from datetime import timedelta

import numpy as np
import pytest
from orbit_cases import EPOCH, LIGHT_M_S, LONDON, orbit, scenario, seen, shell, tle_lines
from skyfield.api import EarthSatellite, load, wgs84

from skyhop.testbed.measure.passes import contact_rows, pass_rows
from skyhop.testbed.scenario.files import make_scenario
from skyhop.testbed.scenario.plan.sky import plan_sky

DENVER = {"latitude": 39.74, "longitude": -104.99, "height": "1600m"}
SYDNEY = {"latitude": -33.87, "longitude": 151.21, "height": "0m"}


def sky_of(*arguments, **keys):
    return plan_sky(make_scenario(scenario(*arguments, **keys)), find_passes=True)


@pytest.mark.parametrize(
    ("satellite", "site", "mask"),
    [
        (orbit(), LONDON, 10),
        (orbit(motion=15.9, tilt=51.6, drag=2e-4), SYDNEY, 0),
        (orbit(motion=15.05, tilt=53, node=100), DENVER, 25),
        (orbit(motion=5, tilt=45, ecc=0.3), SYDNEY, 5),
    ],
)
def test_a_days_passes_are_skyfields(tmp_path, satellite, site, mask):
    sky = sky_of(tmp_path, [satellite], site, "1d", mask=f"{mask}deg")
    passes = [p for p in sky.pass_finders["a"].passes() if 0 < p["rise_s"] < p["set_s"] < 86400]
    times = load.timescale(delta_t=69.184)  # UT1 = UTC: nobody knows their difference in 2030
    place = wgs84.latlon(site["latitude"], site["longitude"], float(site["height"][:-1]))
    body, start = EarthSatellite(*tle_lines(satellite), ts=times), times.from_datetime(EPOCH)
    when, what = body.find_events(place, start, start + 1, mask)
    whole = [n for n in range(len(what) - 2) if list(what[n : n + 3]) == [0, 1, 2]]
    assert len(passes) == len(whole) > 1
    for found, n in zip(passes, whole, strict=True):
        expected_s = [(when[n + k] - start) * 86400 for k in range(3)]
        assert [found["rise_s"], found["peak_s"], found["set_s"]] == pytest.approx(expected_s, abs=1)
        up, around, away = (body - place).at(start + timedelta(seconds=found["peak_s"])).altaz()
        assert found["peak_deg"] == pytest.approx(up.degrees, abs=0.01)
        assert found["peak_azimuth_deg"] == pytest.approx(around.degrees, abs=0.05)
        assert found["peak_m"] == pytest.approx(away.m, abs=100)


def test_a_satellite_that_never_sets_has_one_pass_as_long_as_the_run(tmp_path):
    still = orbit(motion=1.0027, tilt=3, anomaly=200)
    (row,) = pass_rows(sky_of(tmp_path, [still], duration="1000s"))
    elevation_deg, azimuth_deg, range_m = max(seen(still, LONDON, time_s) for time_s in (0, 1000))
    assert (row["rise"], row["set"]) == ("2030-01-01T00:00:00Z", "2030-01-01T00:16:40Z")
    assert [row["peak_deg"], row["peak_azimuth_deg"]] == pytest.approx([elevation_deg, azimuth_deg], abs=0.05)
    assert row["peak_km"] == pytest.approx(range_m / 1e3, abs=2)


@pytest.fixture(scope="module")
def looks():
    """PyEphem's elevation, azimuth and range of each satellite of a shell, every 5 s for an hour."""
    return np.array([[seen(each, LONDON, time_s) for each in shell(4, 8)] for time_s in range(0, 3600, 5)])


@pytest.mark.parametrize("rule", ["highest", "keep"])
def test_the_delay_is_the_range_of_the_satellite_that_the_rule_chooses(tmp_path, looks, rule):
    path, held, chosen = sky_of(tmp_path, shell(4, 8), handover=rule, mask="5deg").path("a"), None, []
    for step, (elevations_deg, _, ranges_m) in enumerate(looks.transpose(0, 2, 1)):
        if rule == "highest" or held is None or elevations_deg[held] < 5:
            held = elevations_deg.argmax() if elevations_deg.max() >= 5 else None
        chosen.append(held)
        assert path(5.0 * step) == (
            None if held is None else pytest.approx(ranges_m[held] / LIGHT_M_S, abs=1e-6)
        )
    assert len(set(chosen)) > 4


def test_keep_changes_later_than_highest_and_a_gap_follows_each_change(tmp_path):
    def contacts(**keys):
        rows = contact_rows(sky_of(tmp_path, shell(6, 11), **keys), 3600)
        return [(row["satellite"], row["from_s"], row["until_s"]) for row in rows]

    highest, gapped = contacts(), contacts(gap="2s")
    assert all(name for name, _, _ in highest)
    assert contacts(handover="keep")[0][2] > highest[0][2] + 10
    assert gapped[1::2] == [(None, at_s, pytest.approx(at_s + 2, abs=2e-3)) for _, at_s, _ in highest[1:]]
    assert [name for name, _, _ in gapped[::2]] == [name for name, _, _ in highest]


def test_a_path_goes_on_beyond_the_plan_and_stands_still_before_it(tmp_path):
    short, long = (sky_of(tmp_path, shell(6, 11), duration=length).path("a") for length in ("1s", "2h"))
    assert short(7000.5) == pytest.approx(long(7000.5), rel=1e-12)
    assert short(-3.0) == short(0.0) > 0
