import contextlib
import dataclasses
from datetime import timedelta

import pytest
from orbit_cases import EPOCH, EQUATOR, LIGHT_M_S, crossing_the_mask, orbit, scenario, seen

from skyhop.errors import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.scenario.files import as_document, make_scenario
from skyhop.testbed.scenario.plan.drain import drain_s
from skyhop.testbed.scenario.progress import progress_display

FLEET = [
    orbit("ONE [+]", 1),
    orbit("Two", 2, epoch=EPOCH + timedelta(1)),
    orbit("TBA", 3),
    orbit("TBA", 4, anomaly=90),
    orbit("FALLEN", 5, 16.2, drag=0.01, epoch=EPOCH - timedelta(30)),
]
BUDGET = {"eirp": "2dBW", "frequency": "12GHz", "modcod": "QPSK 1/2"}
WITH_BUDGET = {"satellite.budget": BUDGET, "cells.a.site.g_over_t": "-3dB/K"}
RAIN = [{"at": "300s", "rain": {"cell": "a", "rate": "150mm/h"}}]


@pytest.mark.parametrize(
    ("use", "labels"),
    [
        ("one  [+]", ["ONE [+]"]),
        (["00002", 3], ["Two", "TBA (3)"]),
        ("TBA*", ["TBA (3)", "TBA (4)"]),
        ("TBA (4)", ["TBA (4)"]),
        ("*[+]", ["ONE [+]"]),
    ],
)
def test_use_takes_names_numbers_and_patterns(tmp_path, use, labels):
    assert make_plan(scenario(tmp_path, FLEET, use=use)).sky.labels == labels


def test_the_start_is_the_newest_epoch_used_and_each_satellite_has_its_nearest_set(tmp_path):
    assert make_plan(scenario(tmp_path, FLEET, use=1)).sky.start == EPOCH
    assert make_plan(scenario(tmp_path, FLEET)).sky.start == EPOCH + timedelta(1)
    history = [orbit(epoch=EPOCH + timedelta(days)) for days in (0, 2, 4)]
    sky = make_plan(scenario(tmp_path, history), changes={"start": "2030-01-03T12:00:00+02:00"}).sky
    assert (sky.start, sky.elements) == (EPOCH + timedelta(2, hours=10), [history[1]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"satellite.orbit.use": "TBA"}, r"orbit.use: 'TBA' is ambiguous: it may be TBA \(3\), TBA \(4\)"),
        ({"satellite.orbit.use": "Twoo"}, "no satellite 'Twoo'; did you mean Two"),
        ({"satellite.orbit.use": [1, "FALLEN"]}, "FALLEN decayed at the start.*30.0 days from the epoch"),
        ({"satellite.orbit.mask": 10}, "mask: '10' needs a unit"),
        ({"cells.a.site.latitude": 100}, "latitude: '100' is out of range"),
        ({"cells.a.site": None}, "cells.a.site: is needed"),
        ({"satellite.orbit": None}, "cells.a.site: has no effect without satellite.orbit"),
        ({"start": "now"}, "start: 'now' is not a time"),
        ({"duration": "100d"}, "duration: .*90 days"),
        ({"satellite.budget": BUDGET}, "g_over_t: is needed"),
        ({"events": RAIN}, "events.1.rain: has no effect without satellite.budget"),
        (WITH_BUDGET | {"events": RAIN, "events.1.rain.cell": "b"}, "rain.cell: there is no such cell"),
        (WITH_BUDGET | {"satellite.budget.modcod": "QPSK 7/8"}, "no MODCOD of DVB-S2"),
        (WITH_BUDGET | {"satellite.budget.symbol_rate": "100kbaud"}, "use 101127baud or more"),
        (WITH_BUDGET | {"events": RAIN, "satellite.budget.frequency": "400MHz"}, "from 1GHz to 55GHz"),
        (WITH_BUDGET | {"events": RAIN, "cells.a.site.height": "3km"}, "no rain falls above the site"),
    ],
)
def test_a_fault_is_named_with_its_key(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        make_plan(scenario(tmp_path, FLEET), changes=changes)


@pytest.mark.parametrize(
    ("satellites", "changes", "message"),
    [
        (FLEET, {}, "left out, as SGP4 finds them decayed at the start: FALLEN"),
        (FLEET[-1:], {"duration": "5d"}, "decayed during the run: FALLEN"),
        (FLEET[:1], {"start": "2030-03-01"}, "59 days from the epoch of ONE"),
        (
            [orbit(tilt=0.1)],
            {},
            "never sees a satellite above the mask of 10deg during the run or in the day",
        ),
        (FLEET[:1], {"duration": "1s"}, "the first rises at 2030-01-01T0"),
        (FLEET[:1], WITH_BUDGET | {"duration": "1d", "satellite.budget.eirp": "-20dBW"}, "hears nothing"),
        (FLEET[:1], {"cells.a.site.rain": "5mm/h"}, "without satellite.budget, these have no effect: rain"),
    ],
)
def test_a_doubtful_scenario_runs_with_a_warning(tmp_path, caplog, satellites, changes, message):
    make_plan(scenario(tmp_path, satellites), changes=changes)
    assert message in caplog.text


def test_a_resolved_scenario_gives_the_same_scenario(tmp_path):
    site = {"latitude": "33.87 S", "longitude": "70.6°W", "height": "-20m", "g_over_t": "-3.5 dB/K"}
    changes = WITH_BUDGET | {"start": "2030-01-01 01:00:00.25 UTC", "events": RAIN, "cells.a.site": site}
    first = make_scenario(scenario(tmp_path, FLEET, use=1), changes | {"satellite.budget.eirp": "100W"})
    assert (first.cells["a"].site.latitude, first.cells["a"].site.longitude) == (-33.87, -70.6)
    assert first.satellite.budget.eirp == 20
    assert make_scenario(as_document(first)) == first


def test_a_site_hears_from_the_range_at_which_the_budget_closes_until_a_cloudburst(tmp_path):
    satellite = crossing_the_mask("UP", 1, 800, 10, rising=True)
    sky = make_plan(
        scenario(tmp_path, [satellite], EQUATOR, "1000s"), changes=WITH_BUDGET | {"events": RAIN}
    ).sky
    ((from_s, until_s),) = sky.contacts("a", 0, 1000)
    path_db = 2 - 3 + 228.6 - 50.0487 - 1.0  # 101,127 baud, and the threshold of QPSK 1/2
    assert seen(satellite, EQUATOR, from_s)[2] == pytest.approx(
        10 ** (path_db / 20) * LIGHT_M_S / (12.566371 * 12e9), abs=500
    )
    assert until_s == 300
    assert sky.predicted_contacts("a", 1000)[0][1] > 500


def test_the_default_drain_waits_for_the_next_pass_and_a_given_one_does_not(tmp_path):
    given = scenario(tmp_path, [crossing_the_mask("UP", 1, 800, 500, rising=True)], EQUATOR, "100s")
    plan = make_plan(given)
    assert drain_s(plan) == pytest.approx(plan.sky.contacts("a", 0, 1000)[0][0] - 100 + 10)
    assert drain_s(make_plan(given, changes={"drain": "5s"})) == 5
    assert drain_s(make_plan(given, changes={"cells.a.site.latitude": 80})) == pytest.approx(10)


def test_a_large_plan_shows_its_progress(tmp_path):
    shown = []
    token = progress_display.set(lambda *_: contextlib.nullcontext(lambda done, count: shown.append(count)))
    try:
        make_plan(
            scenario(tmp_path, [dataclasses.replace(FLEET[0], number=n) for n in range(150)], duration="1d")
        )
    finally:
        progress_display.reset(token)
    assert shown == [*range(1, 25), 24]
