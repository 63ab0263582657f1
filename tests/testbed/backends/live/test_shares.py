import pytest
from runs import TINY

from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.live.shares import part_of, ports_of, share_channels


def busy_plan(**changes):
    """Four cells, of which one alone keeps an arbiter busy."""
    cell = {"station": {"rate": "100mbit", "cache": 5}, "clients": {"count": 2}}
    return make_plan(TINY, changes={"cells": dict.fromkeys("abcd", cell), **changes})


def test_a_light_run_has_one_arbiter_on_any_host():
    assert share_channels(make_plan(TINY), cores=64) == {"arbiter": ["satellite", "radio/north"]}


@pytest.mark.parametrize(("cores", "cells_of_each"), [(1, [4]), (2, [2, 2]), (4, [1, 1, 1, 1])])
def test_busy_cells_are_spread_evenly_over_the_cores(cores, cells_of_each):
    plan = busy_plan()
    shares = share_channels(plan, cores)
    assert [sum(name.startswith("radio/") for name in held) for held in shares.values()] == cells_of_each
    held = sorted(port.number for ports in ports_of(plan, shares).values() for port in ports)
    assert held == list(range(len(plan.ports)))


def test_cells_that_share_the_air_have_one_arbiter():
    plan = busy_plan()
    for channel in plan.channels[1:4]:
        channel.shared_air = 1
    assert share_channels(plan, 2) == {
        "arbiter": ["radio/a", "radio/b", "radio/c"],
        "arbiter2": ["radio/d", "satellite"],
    }


def test_an_arbiter_sees_only_the_link_events_of_its_channels():
    plan = busy_plan(events=[{"at": "1s", "cut": {"node": node}} for node in ("a-1", "b-2")])
    assert [event.ports[0].site.name for event in part_of(plan, ["radio/b"]).link_events] == ["b-2"]
    assert len(plan.link_events) == 2
