import pytest

from skyhop.errors import InputError
from skyhop.runtime.agenda import Agenda
from skyhop.testbed.api import make_plan
from skyhop.testbed.medium.medium import Medium

ROW = {"range": "150m", "positions": [["0m", "0m"], ["100m", "0m"], ["200m", "0m"]]}


class Rig:
    def __init__(self, mesh):
        station = {"rate": "2mbit", "segment": "100ms", "silence": "100ms"}
        cell = {"station": station, "clients": {"count": 3}, "mesh": mesh}
        catalogue = {"items": 2, "size": "1KiB"}
        self.plan = make_plan({"version": 1, "duration": "9s", "catalogue": catalogue, "cells": {"c": cell}})
        self.agenda, self.heard, self.sites = Agenda(), [], self.plan.sites
        self.medium = Medium(self.plan.channels, 1, self.agenda, lambda *got: self.heard.extend(got[2]))

    def hearers(self, now, name):
        self.heard.clear()
        self.medium.offer(now, self.sites[name].ports["radio0"], "frame", 100)
        self.agenda.run_until(now + 0.9)
        return [port.site.name for port in self.heard]


def test_a_moved_node_stands_where_it_was_put():
    walking = {"area": ["200m", "1m"], "mobility": {"model": "waypoint", "speed": ["5m/s", "9m/s"]}}
    rig = Rig(ROW | walking)
    assert rig.hearers(0, "c-1") == ["c-2", "c-station"]
    rig.medium.move(1, rig.sites["c-1"], (-900, 5))
    rig.medium.move(1, rig.sites["c-3"], (-800, 5))
    assert rig.hearers(500, "c-1") == ["c-3", "c-station"]
    assert rig.medium.position(501, rig.sites["c-1"]) == (-900, 5)


def test_a_node_with_no_position_cannot_move():
    rig = Rig({})
    assert rig.medium.position(0, rig.sites["c-1"]) is None
    with pytest.raises(InputError, match=r"c-1 has no position.*mesh\.area"):
        rig.medium.move(0, rig.sites["c-1"], (1, 1))


@pytest.mark.parametrize("mesh", [ROW, {}])
def test_off_the_air_a_node_neither_sends_nor_hears(mesh):
    rig = Rig(mesh)
    for name in "c-1", "c-station":
        rig.medium.set_on_air(0, rig.sites[name], False)
    assert [rig.hearers(n, name) for n, name in enumerate(["c-1", "c-station", "c-2"])] == [[], [], ["c-3"]]
    rig.medium.set_on_air(3, rig.sites["c-station"], True)
    assert rig.hearers(3, "c-station") == ["c-2", "c-3"]
