"""Clients below satellites that move, in virtual time. Nothing is in view from 20 s until 620 s."""

import csv

import numpy as np
import pytest
from orbit_probe import TwoPasses
from runs import simulate

from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.sim import Simulation

SET_S, RISE_S = 20, 620
CYCLE_S = 5  # a little over ten items of 1,000 bytes at 20 kbit/s, with their announcements
SLOW = {"satellite.rate": "20kbit", "cells.a.requests.rate": "1/s"}


@pytest.fixture
def passes(tmp_path):
    return TwoPasses(tmp_path, SET_S, RISE_S, 660)


def times_s(result):
    """When each request was made, and when it was answered."""
    issued_s, latency_s = np.array(
        [(row["issued_s"], row["latency_s"]) for row in result.requests()], float
    ).T
    return issued_s, issued_s + latency_s


@pytest.mark.parametrize("schedule", ["flat", "aggregate"])
@pytest.mark.parametrize("tune_in", [False, True])
def test_a_request_in_an_outage_is_answered_in_the_first_cycle_after_it(passes, tmp_path, schedule, tune_in):
    changes = SLOW | {"satellite.schedule": schedule, "cells.a.clients.tune_in": tune_in}
    issued_s, answered_s = times_s(simulate(passes.scenario, tmp_path / "out", changes))
    assert not ((answered_s > SET_S + 0.3) & (answered_s < RISE_S - 0.3)).any()
    later = issued_s > SET_S
    assert (answered_s[later] < np.maximum(issued_s[later], RISE_S) + CYCLE_S + 0.5).all()


def test_a_clients_forecast_is_right_again_a_cycle_after_an_outage(passes):
    plan, now, ends_s = make_plan(passes.scenario, changes=SLOW), RISE_S + CYCLE_S, []
    simulation = Simulation(plan)
    simulation.agenda.run_until(now)
    wait_s = simulation.lives[plan.sites["a-1"]].runner.node.expected_wait(now, "item-03")
    simulation.medium.tap = lambda _, end_s, __, frame: (
        getattr(frame, "item", 0) == 2 and ends_s.append(end_s)
    )
    simulation.agenda.run_until(now + CYCLE_S)
    assert now + wait_s == pytest.approx(ends_s[0], abs=0.25)


def test_a_client_in_an_outage_asks_its_peers_for_what_the_programme_promises_sooner(tmp_path):
    changes = {
        "satellite.rate": "500kbit",
        "cells.a.clients": {"count": 2, "cache": 3, "policy": "hrw"},
        "cells.a.mesh.rate": "40kbit",
        "cells.a.requests.rate": "1/s",
        "catalogue.items": 4,
    }
    result = simulate(TwoPasses(tmp_path, 5, 25, 26).scenario, tmp_path / "out", changes)
    by_peers_s = [float(row["issued_s"]) for row in result.requests() if row["source"] == "peer"]
    assert by_peers_s and min(by_peers_s) > 4


def test_a_client_in_an_outage_meets_its_deadlines_by_the_uplink(tmp_path):
    changes = {
        "satellite.rate": "500kbit",
        "cells.a.uplink": {"policy": "pull", "link": {"delay": "100ms"}},
        "cells.a.requests.deadline": "3s",
        "catalogue.items": 2,
    }
    result = simulate(TwoPasses(tmp_path, 5, 15, 16).scenario, tmp_path / "out", changes)
    assert result.summary["deadlines"]["missed"] == 0
    assert min(result.summary["served_from"][source] for source in ("uplink", "satellite")) > 0.3


def test_a_run_that_ends_in_an_outage_drains_into_the_next_pass_and_records_its_sky(passes, tmp_path):
    result = simulate(passes.scenario, tmp_path / "out", SLOW | {"duration": "100s"})
    assert result.valid and result.summary["requests"]["unserved"] == 0
    site = result.summary["sky"]["cells"]["a"]
    assert site["outages_s"] == [[pytest.approx(SET_S, abs=0.3), 100]]
    assert result.summary["model"]["expected_s"] is None
    with (result.folder / "sky.csv").open() as file:
        *samples, end = csv.DictReader(file)
    assert [float(row["delay_s"]) for row in samples] == pytest.approx(
        [passes.delay_s(float(row["time_s"])) for row in samples], abs=1e-5
    )
    assert (samples[0]["satellite"], end["satellite"]) == ("LOW", "")


def test_a_cloudburst_silences_a_site_until_it_ends(passes, tmp_path):
    rain = [
        {"at": f"{at_s}s", "rain": {"cell": "a", "rate": f"{rate}mm/h"}} for at_s, rate in ((5, 80), (12, 0))
    ]
    budget = {"eirp": "10dBW", "frequency": "20GHz", "modcod": "QPSK 1/2"}
    changes = {
        "satellite.budget": budget,
        "cells.a.site.g_over_t": "0dB/K",
        "events": rain,
        "duration": "18s",
    }
    result = simulate(passes.scenario, tmp_path / "out", changes)
    _, answered_s = times_s(result)
    assert result.summary["sky"]["cells"]["a"]["outages_s"] == [[5, 12]]
    assert np.histogram(answered_s, [0, 5.01, 12, 18])[0].astype(bool).tolist() == [True, False, True]
    assert [event["what"] for event in result.summary["events"]] == ["rain a 80mm/h", "rain a 0mm/h"]


@pytest.mark.parametrize("policy", ["ett", "ett-passes"])
def test_a_station_serves_what_it_holds_through_an_outage_and_the_rest_after_it(passes, tmp_path, policy):
    station = {"rate": "20kbit", "cache": 4, "policy": policy}
    changes = SLOW | {"cells.a.station": station, "cells.a.requests.zipf.alpha": 1, "duration": "200s"}
    rows = simulate(passes.scenario, tmp_path / "out", changes).requests()
    requests = [(row["item"], float(row["issued_s"]), float(row["latency_s"])) for row in rows]
    requests = [each for each in requests if each[1] > SET_S + CYCLE_S]
    held = {item for item, _, latency_s in requests if latency_s < CYCLE_S}
    assert len(held) == 4
    for item, issued_s, latency_s in requests:
        assert latency_s < CYCLE_S if item in held else RISE_S < issued_s + latency_s < RISE_S + 4 * CYCLE_S
    most_wanted = {"item-01", "item-02", "item-03", "item-04"}
    assert (held == most_wanted) == (policy == "ett-passes")
