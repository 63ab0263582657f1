"""Seeded faults in virtual time. After each, all is well again within two cycles."""

import random
import zlib

import numpy as np
import pytest
from runs import TINY, write_files

from skyhop.protocol.node import Send
from skyhop.protocol.wire import Block
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.measure.table import count_wrong_bytes, join_requests

SIZES = [0, 900, 3000, 8000, 2000, 20_000, 1025, 5000] * 2
CYCLE_S = 1.0  # on both channels: 80 kB, and a fifth more for headers, proofs and announcements
NODES = ["satellite", "cell-station", "cell-1"]


def plan(folder, seed, outages, duration_s, updates):
    station = {"rate": "1560kbit", "cache": "60%", "schedule": "flat", "segment": "50ms", "silence": "50ms"}
    cell = {"station": station, "clients": {"count": 3, "policy": "hrw", "cache": "40%"}}
    catalogue = {"directory": str(write_files(folder, SIZES))} | ({"updates": {}} if updates else {})
    events = [{"at": f"{start_s}s", "kill": node} for node, start_s, _ in outages]
    events += [{"at": f"{end_s}s", "restart": node} for node, _, end_s in outages]
    scenario = {"version": 1, "seed": seed, "duration": f"{duration_s}s", "stores": "disk", "events": events}
    scenario |= {"catalogue": catalogue, "satellite": {"rate": "780kbit"}}
    return make_plan(scenario | {"cells": {"cell": cell | {"requests": {"rate": "60/s"}}}})


def answers(run):
    measurements = run.run()
    table = join_requests(measurements)
    assert count_wrong_bytes(table, measurements) == 0
    return table, table.issued_s + table.latency_s


@pytest.mark.parametrize("seed", range(2))
def test_every_request_is_answered_within_two_cycles_of_a_restart(tmp_path, seed):
    """With `updates`, a restarted satellite also gives every item a new version."""
    draw, outages = random.Random(seed), [("cell-3", 0, 2.5)]  # it joins late
    for place, node in enumerate(draw.sample(NODES, 3), 1):
        start_s = 1.5 + 4 * place + draw.random()
        outages.append((node, start_s, start_s + draw.choice([0.01, draw.random()])))
    run = Simulation(plan(tmp_path, seed, outages, 18, updates=seed % 2))
    table, answered_s = answers(run)
    since_s, owed = table.issued_s.copy(), np.ones(len(answered_s), bool)
    for node, start_s, end_s in outages:
        caught = (table.issued_s < end_s) & ~(answered_s < start_s)
        since_s[caught & (table.issued_s > start_s - 2 * CYCLE_S)] = end_s
        owed &= ~(caught & (table.site == run.plan.sites[node].number))  # a user's requests end with the node
    assert owed.mean() > 0.9
    assert (answered_s - since_s)[owed].max() < 2 * CYCLE_S


class Changing(Simulation):
    """A file is rewritten, at the same size, when `sender` is half way through it."""

    def __init__(self, plan, sender, name, body):
        super().__init__(plan)
        self.changed_s, self._trigger = None, (sender, plan.items.numbers[name], 10)
        self._change = name, body

    def _act(self, site, journal, now, action):
        super()._act(site, journal, now, action)
        block = action.packet if type(action) is Send and type(action.packet) is Block else None
        if (
            block
            and now > 2
            and not self.changed_s
            and (site.name, block.item, block.symbol) == self._trigger
        ):
            self.changed_s = now
            self.agenda.at(now, self.lives[self.plan.sites["satellite"]].runner.node.update, *self._change)


@pytest.mark.parametrize(("sender", "seed"), [("satellite", 0), ("cell-station", 1)])
def test_a_file_changed_in_mid_transfer_is_never_mixed_and_is_current_within_two_cycles(
    tmp_path, sender, seed
):
    name, made = f"file-{5 + 8 * seed}.bin", plan(tmp_path, seed, [], 8, updates=True)
    old, new = (tmp_path / name).read_bytes(), random.Random("new").randbytes(20_000)
    table, answered_s = answers(run := Changing(made, sender, name, new))
    asked = table.item == made.items.numbers[name]
    assert table.latency_s.max() < 2 * CYCLE_S
    assert set(table.checksum[asked]) == {zlib.crc32(old), zlib.crc32(new)}
    assert set(table.checksum[asked & (answered_s > run.changed_s + 2 * CYCLE_S)]) == {zlib.crc32(new)}


class Watching(Simulation):
    """Notes when each broadcaster first sends a block of each version of each item."""

    def __init__(self, plan):
        super().__init__(plan)
        self.first_s = {}

    def _act(self, site, journal, now, action):
        super()._act(site, journal, now, action)
        if type(action) is Send and type(block := action.packet) is Block:
            self.first_s.setdefault((site.name, block.item, block.version), now)


def first_sends_s(folder, changed):
    """For each changed item: how long after the change the satellite, and the station, first send it."""
    run = Watching(made := plan(folder, 0, [], 8, updates=True))

    def change(now):
        for item in changed:
            body = random.Random(f"new {item}").randbytes(int(made.items.sizes[item]))
            run.lives[made.sites["satellite"]].runner.node.update(now, made.items.names[item], body)

    run.agenda.at(4, change)
    run.run()
    latest = {item: version for _, item, version in sorted(run.first_s, key=lambda key: key[2])}
    return [
        [run.first_s[sender, item, latest[item]] - 4 for sender in ("satellite", "cell-station")]
        for item in changed
        if made.items.sizes[item]
    ]


@pytest.mark.parametrize("item", [2, 7, 12])
def test_a_station_passes_a_new_version_on_without_waiting_out_its_own_cycle(tmp_path, item):
    [(satellite_s, station_s)] = first_sends_s(tmp_path, [item])
    assert 0 <= satellite_s < station_s < satellite_s + 0.5 * CYCLE_S


def test_when_every_file_changes_the_station_sends_each_within_two_cycles(tmp_path):
    times_s = first_sends_s(tmp_path, range(len(SIZES)))
    assert all(0 <= satellite_s < station_s < 2 * CYCLE_S for satellite_s, station_s in times_s)


def test_a_client_that_holds_a_changed_item_takes_the_new_version_as_it_passes():
    changes = {"duration": "20s", "warmup": "10s", "catalogue.updates": {}, "satellite.rate": "100kbit"}
    changes |= {"cells.north.clients.cache": "100%", "cells.north.clients.policy": "lru"}
    run = Simulation(made := make_plan(TINY, changes=changes))
    for item, name in enumerate(made.items.names):
        body = random.Random(name).randbytes(1000)
        run.agenda.at(
            11 + item,
            lambda *change: run.lives[made.sites["satellite"]].runner.node.update(*change),
            name,
            body,
        )
    table, _ = answers(run)
    assert len(set(table.checksum)) == 2 * len(made.items.names)
    assert table.latency_s.max() < 0.1  # the airtime of one item; a cycle is ten
