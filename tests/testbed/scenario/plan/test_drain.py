import pytest
from runs import TINY

from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.scenario.plan.drain import cut_off_clients, drain_s

SKEWED = {"catalogue.items": 100, "satellite.schedule": "wsat", "cells.north.requests.zipf": {"alpha": 10}}
CUT = {"at": "2s", "cut": {"node": "north-1", "interface": "sat0"}}
STATION = {"cells.north.station": {"rate": "400kbit", "cache": 3}}


def test_the_default_is_ten_cycles_and_ten_seconds_at_least():
    assert drain_s(make_plan(TINY)) == 10
    # 1,000 frames of about 1,100 bytes take 22 s at 400 kbit/s.
    assert drain_s(make_plan(TINY, changes={"catalogue.items": 1000})) == pytest.approx(220, rel=0.06)


def test_items_that_nobody_asked_for_do_not_stretch_it_beyond_a_minute():
    assert drain_s(make_plan(TINY, changes=SKEWED)) == 60


def test_it_is_an_hour_at_most_unless_a_flat_cycle_needs_more():
    shift = {"at": "1s", "interests": {"cell": "north", "zipf": {"alpha": 0}}}
    assert drain_s(make_plan(TINY, changes=SKEWED | {"events": [shift]})) == 3600
    assert drain_s(make_plan(TINY, changes={"catalogue.size": "10MB"})) > 10 * 2000


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ""),
        ({"events": [CUT]}, "north-1"),
        ({"events": [CUT], "drain": "100s"}, ""),
        ({"events": [CUT, {"at": "3s", "restore": CUT["cut"]}]}, ""),
        ({"events": [CUT], "cells.north.clients": {"count": 2, "cache": 2, "policy": "hrw"}}, ""),
        ({"events": [CUT], "cells.north.uplink": {"policy": "st1"}}, ""),
        ({"satellite.link": {"loss": "100%"}}, "north-1 north-2"),
        ({"events": [{"at": "2s", "off_air": "north-2"}]}, "north-2"),
        ({"events": [{"at": "2s", "kill": "satellite"}]}, "north-1 north-2"),
        ({"events": [{"at": "2s", "kill": "satellite"}, {"at": "3s", "restart": "satellite"}]}, ""),
        (STATION | {"events": [{"at": "2s", "kill": "satellite"}]}, ""),
        (STATION | {"events": [{"at": "2s", "kill": "north-station"}]}, "north-1 north-2"),
    ],
)
def test_a_client_is_cut_off_if_no_source_is_left_for_it(changes, expected):
    assert cut_off_clients(make_plan(TINY, changes=changes)) == set(expected.split())


def test_the_drain_ends_when_only_clients_that_are_cut_off_still_wait():
    times = []
    Simulation(make_plan(TINY, changes=SKEWED | {"events": [CUT]})).run(lambda now, served: times.append(now))
    assert times[-1] == pytest.approx(3 + 10, abs=0.31)
