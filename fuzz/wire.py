"""Fuzzes the wire format, and whole nodes: python fuzz/wire.py [SECONDS] [FIRST_SEED].

Each seed is a run in virtual time in which a stranger hands every node replayed, bent and made-up
datagrams and uplink messages, and then stops. No node may raise or take long over one, no wrong byte may
come from the air, and every request must be answered.
"""

import math
import random
import resource
import sys
import time
import traceback
from collections import Counter, defaultdict
from typing import Any

import msgpack

from skyhop.client.policies import POLICIES
from skyhop.protocol.listings import Subject, split
from skyhop.protocol.node import UPLINK_INTERFACE, Action, Publish, Send
from skyhop.protocol.wire import KINDS, Malformed, decode, encode
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.measure.journal import Journal
from skyhop.testbed.measure.table import count_wrong_bytes, join_requests
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.plan import Plan

NOISE_S, SLOWEST_CALL_S = 2.0, 1.0
EDGES = [0, 1, 2, 255, 256, 1000, 2**16, 2**31, 2**32 - 1, 2**47, 2**53, 2**63, 2**64 - 1, -1]
SPANS = [0.0, 1e-300, 1e-6, 1e-3, 0.1, 1.0, 3e3, 8e4, 1e10, 1e19, -1.0, math.inf, math.nan]
STRAYS = [None, True, "", "x" * 300, b"", [], {}, [[]], {"a": 1}, 0, 0.5]


def bent(value: object, draw: random.Random) -> object:
    """Mostly of the same type, so that it gets past the decoder."""
    if draw.random() < 0.05:
        return draw.choice(STRAYS)
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return draw.choice([draw.choice(EDGES), draw.randrange(30), min(value + 1, 2**64 - 1)])
    if isinstance(value, float):
        return draw.choice([draw.choice(SPANS), value * draw.choice([0.01, 0.5, 2, 100])])
    if isinstance(value, bytes):
        return flipped(value, draw)
    if isinstance(value, list) and value:
        place = draw.randrange(len(value))
        return [*value[:place], bent(value[place], draw), *value[place + 1 :]]
    if isinstance(value, dict):
        return {key: bent(inner, draw) for key, inner in value.items()}
    return draw.choice(STRAYS)


def flipped(data: bytes, draw: random.Random) -> bytes:
    place = draw.randrange(len(data) + 1)
    return data[:place] + draw.randbytes(draw.randrange(3)) + data[place + draw.choice([1, 1, 9999]) :]


def forged(sample: bytes, draw: random.Random) -> bytes:
    way = draw.random()
    if way < 0.15:
        return sample
    if way < 0.3:
        return flipped(sample, draw)
    if way < 0.32:
        return draw.randbytes(draw.randrange(1500))
    fields = msgpack.unpackb(sample)
    for _ in range(draw.choice([1, 1, 2, 4])):
        place = draw.randrange(2, len(fields))
        fields[place] = bent(fields[place], draw)
    return msgpack.packb(fields)


def made_up_list(draw: random.Random, items: int) -> bytes:
    """With a true checksum, which bending a real one would spoil."""
    values = [
        draw.randrange(draw.choice([1, items, items, 2**32])) for _ in range(draw.choice([1, items, 99]))
    ]
    return encode(split(draw.choice(list(Subject)), values, draw.choice(EDGES[:-1]))[0])


class Stranger(Simulation):
    def __init__(self, plan: Plan, draw: random.Random, forgeries: int) -> None:
        super().__init__(plan)
        self.draw, self.counts = draw, Counter()
        self.overheard = defaultdict(list)  # by kind, so that rare kinds are forged as often as blocks
        for _ in range(forgeries):
            self.agenda.at(draw.uniform(0, NOISE_S), self.forge)

    def _act(self, site: NodePlan, journal: Journal, now: float, action: Action) -> None:
        if isinstance(action, Send):
            self.overheard[KINDS.index(type(action.packet))].append(encode(action.packet))
        elif isinstance(action, Publish):
            self.overheard[action.topic].append(action.payload)
        super()._act(site, journal, now, action)

    def forge(self, now: float) -> None:
        draw = self.draw
        if not self.overheard:
            return
        kind = draw.choice(list(self.overheard))
        data = forged(draw.choice(self.overheard[kind]), draw)
        self.counts["forged"] += 1
        if not isinstance(kind, str):
            try:
                packet = decode(
                    made_up_list(draw, len(self.plan.items.names)) if draw.random() < 0.1 else data
                )
            except Malformed:
                return
            assert decode(encode(packet)) == packet
        for site, life in self.lives.items():
            node, began = life.runner.node, time.process_time()
            for interface in site.ports:
                if interface == UPLINK_INTERFACE and kind in node.topics:
                    node.receive(now, kind, data)
                elif interface != UPLINK_INTERFACE and not isinstance(kind, str):
                    node.hear(now, interface, packet)
            life.runner.settle(now)
            assert time.process_time() - began < SLOWEST_CALL_S, f"{site.name} stalled on {data!r}"
        self.counts["heard"] += 1


def scenario(draw: random.Random, seed: int) -> dict[str, Any]:
    station = {"rate": "2mbit", "cache": 8, "policy": draw.choice(["ett", "twt"])}
    station |= {"segment": draw.choice([20, "80ms"]), "silence": "60ms"}
    policy = draw.choice([*POLICIES, "hrw", "hrw"])
    clients = {"count": 3, "policy": policy, "cache": 4, "tune_in": draw.random() < 0.3}
    cell = {"clients": clients, "requests": {"rate": "20/s", "zipf": {}}}
    if draw.random() < 0.8:
        cell["station"] = station
    catalogue = {"items": 16, "sizes": ["0B", "700B", "3kB", "9kB"], "repair": draw.choice(["0%", "25%"])}
    if draw.random() < 0.4:
        catalogue["updates"] = {"rate": "0.05/s"}
        if draw.random() < 0.6:
            cell["uplink"] = {"policy": draw.choice(["pull", "sw", "t1", "check", "overhear"])}
            cell["uplink"] |= {"window": 3} if cell["uplink"]["policy"] in ("sw", "t1") else {}
            cell["clients"] = {"count": 3, "cache": 4}
    given = {
        "version": 1,
        "seed": seed,
        "duration": f"{NOISE_S + 1}s",
        "drain": "20s",
        "catalogue": catalogue,
    }
    return given | {"satellite": {"rate": "1mbit"}, "cells": {"cell": cell}}


def withstand(seed: int, forgeries: int = 2000) -> Counter[str]:
    """Uplink messages are not signed, so with an uplink only a crash or a slow call is a fault."""
    draw = random.Random(seed)
    given = scenario(draw, seed)
    run = Stranger(make_plan(given), draw, forgeries)
    measurements = run.run()
    if "uplink" not in given["cells"]["cell"]:
        table = join_requests(measurements)
        assert not count_wrong_bytes(table, measurements), "wrong bytes were served"
        assert table.served.all(), f"{(~table.served).sum()} requests were never answered"
    return run.counts


def main(seconds: float = 300, first_seed: int = 0) -> bool:
    counts, faults, seed, stop = Counter(), 0, first_seed, time.monotonic() + seconds
    while time.monotonic() < stop:
        try:
            counts += withstand(seed)
        except Exception:
            faults += 1
            print(f"seed {seed}: {traceback.format_exc(-3)}", flush=True)
        seed += 1
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{seed - first_seed} runs in {time.process_time():.0f} s of CPU: {faults} faults")
    print(f"{counts['forged']} forgeries, {counts['heard']} past the decoder; peak memory {peak_mb:.0f} MB")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
