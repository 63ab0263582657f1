import pytest

from skyhop.errors import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.swarm.manager import SwarmHost
from skyhop.testbed.backends.swarm.placement import below, part_for, place

HOSTS = [SwarmHost(name, f"id-{name}", 4) for name in ("alpha", "beta", "gamma")]


def plan_of(counts, changes=None):
    cells = {name: {"clients": {"count": count}} for name, count in counts.items()}
    scenario = {"version": 1, "duration": "1s", "catalogue": {"items": 5, "size": "1000B"}, "cells": cells}
    return make_plan(scenario | {"satellite": {"rate": "1mbit"}}, changes=changes)


def cells_by_host(plan, hosts=HOSTS):
    found = {}
    for share in place(plan, hosts):
        found.setdefault(share.host, set()).update(plan.sites[name].cell for name in share.nodes)
    return {host: cells - {None} for host, cells in found.items()}


def test_equal_cells_get_a_host_each_and_the_satellite_the_first():
    plan = plan_of({"a": 2, "b": 2, "c": 2})
    assert sorted(map(len, cells_by_host(plan).values())) == [1, 1, 1]
    first = place(plan, HOSTS)[0]
    assert (first.host, first.nodes[0], first.parent) == ("alpha", "satellite", None)


def test_one_heavy_cell_is_balanced_by_many_light_ones():
    plan = plan_of({"a": 10, "b": 10, "big": 40, "c": 10, "d": 10})
    assert cells_by_host(plan, HOSTS[:2]) == {"alpha": {"a", "b", "c", "d"}, "beta": {"big"}}


def test_a_host_with_three_times_the_cores_gets_three_times_the_cells():
    hosts = [HOSTS[0], HOSTS[1]._replace(cores=12)]
    found = cells_by_host(plan_of(dict.fromkeys("abcdefgh", 10)), hosts)
    assert (len(found["alpha"]), len(found["beta"])) == (2, 6)


def test_a_pinned_cell_goes_to_its_host_and_the_others_avoid_it():
    plan = plan_of({"a": 5, "b": 5}, {"cells.b.host": "beta"})
    assert cells_by_host(plan, HOSTS[:2]) == {"alpha": {"a"}, "beta": {"b"}}


def test_an_unknown_host_is_refused_with_the_nearest_name():
    with pytest.raises(InputError, match=r"cells\.a\.host: the swarm has no host 'bta'.*beta"):
        place(plan_of({"a": 1}, {"cells.a.host": "bta"}), HOSTS)


def sharing_the_air(changes=None):
    plan = plan_of({"a": 5, "b": 5, "c": 5}, changes)
    for channel in plan.channels:
        if channel.name in ("radio/a", "radio/c"):
            channel.shared_air = 1
    return plan


def test_cells_that_share_the_air_have_one_arbiter_even_with_a_container_for_each_cell():
    plan = sharing_the_air({"containers": "cell", "cells.c.host": "gamma"})
    [share] = [share for share in place(plan, HOSTS) if "a-1" in share.nodes]
    assert (share.host, "c-1" in share.nodes, "b-1" in share.nodes) == ("gamma", True, False)


def test_cells_that_share_the_air_cannot_be_pinned_apart():
    with pytest.raises(InputError, match=r"cells\.c\.host: it shares the air with a"):
        place(sharing_the_air({"cells.a.host": "alpha", "cells.c.host": "beta"}), HOSTS)


@pytest.mark.parametrize(("containers", "arbiters"), [("node", 3), ("cell", 10)])
def test_one_connection_leads_from_the_satellite_to_each_other_host(containers, arbiters):
    plan = plan_of(dict.fromkeys("abcdefghi", 3), {"containers": containers})
    shares = place(plan, HOSTS)
    host_of = {share.arbiter: share.host for share in shares}
    links = [(host_of[share.parent], share.host) for share in shares[1:]]
    assert [link for link in links if link[0] != link[1]] == [("alpha", "beta"), ("alpha", "gamma")]
    assert below(shares, "arbiter") == shares
    assert len(shares) == arbiters
    assert sorted(name for share in shares for name in share.nodes) == sorted(plan.sites)


def test_a_part_has_its_own_listeners_and_link_events_and_leaves_the_plan_alone():
    events = [{"at": "1s", "link": {"node": cell, "interface": "sat0", "loss": "5%"}} for cell in "ab"]
    plan = plan_of({"a": 2, "b": 3}, {"events": events})
    part = part_for(plan, ["a-1", "a-2"])
    assert {each.name: len(each.listeners) for each in part.channels} == {"satellite": 2, "radio/a": 2}
    assert {port.site.cell for port in part.ports} == {"a"}
    assert [event.ports[0].site.cell for event in part.link_events] == ["a"]
    assert len(plan.channels[0].listeners) == 5
