"""Selective tuning and energy, end to end in virtual time."""

import pytest
from mesh_rig import Rig, segmented

from skyhop.protocol.wire import Listing
from skyhop.testbed.studies.reproduce.mall import simulate

CELL = {"clients": {"count": 2}, "requests": {"rate": "2/s"}}
BASE = {"version": 1, "duration": "10s", "catalogue": {"items": 100, "size": "1KiB"}}
DIRECT = BASE | {"satellite": {"rate": "1mbit", "schedule": "flat"}, "cells": {"c": CELL}}
STATION = BASE | {"cells": {"c": CELL | {"station": {"rate": "2mbit", "segment": 50, "silence": "300ms"}}}}
CASES = {
    "satellite": (DIRECT, {}),
    "long items": (DIRECT, {"catalogue.items": 20, "catalogue.size": "8KiB"}),
    "loss and jitter": (DIRECT, {"satellite.link": {"delay": "50ms", "jitter": "20ms", "loss": "10%"}}),
    "segments of blocks": (STATION, {}),
    "segments of short blocks": (STATION, {"catalogue.size": "100B"}),
    "segments of time": (STATION, {"cells.c.station.segment": "200ms"}),
    "a forecast": (
        STATION,
        {
            "satellite.rate": "1mbit",
            "cells.c.station.cache": 30,
            "cells.c.station.policy": "twt",
            "duration": "4s",
        },
    ),
    "an uplink": (DIRECT, {"cells.c.uplink.policy": "pull", "cells.c.requests.deadline": "10s"}),
}


@pytest.mark.parametrize("case", CASES)
def test_tuning_in_saves_energy_and_costs_no_latency(case):
    scenario, changes = CASES[case]
    always, selective = (
        simulate(scenario, 1, changes | {"cells.c.clients.tune_in": on}) for on in (False, True)
    )
    assert selective["requests"] == always["requests"] and not selective["requests"]["unserved"]
    assert selective["latency_s"]["mean"] == pytest.approx(always["latency_s"]["mean"], rel=1e-9)
    assert always["cells"]["c"]["energy"]["mean_time_s"]["asleep"] == 0
    assert selective["cells"]["c"]["energy"]["mean_j"] < 0.6 * always["cells"]["c"]["energy"]["mean_j"]


def test_a_client_that_always_listens_receives_all_the_time():
    assert simulate(DIRECT, 1, {})["cells"]["c"]["energy"]["per_node_j"] == pytest.approx([10, 10], rel=0.01)


def test_a_cooperating_client_stays_awake_in_the_silences():
    changes = {
        "cells.c.station.segment": "100ms",
        "cells.c.requests.rate": "0.1/s",
        "cells.c.clients.cache": 5,
    }
    times = {
        policy: simulate(
            STATION, 1, changes | {"cells.c.clients.policy": policy, "cells.c.clients.tune_in": True}
        )["cells"]["c"]["energy"]["mean_time_s"]
        for policy in ("lru", "hrw")
    }
    assert times["lru"]["asleep"] > 9.5 and times["lru"]["sending"] == 0
    assert 2 < times["hrw"]["asleep"] < 2.5 and times["hrw"]["idle"] == pytest.approx(7.5, abs=0.1)
    assert sum(times["hrw"].values()) == pytest.approx(10)


def test_a_client_with_a_stale_programme_notices_and_listens_to_everything():
    rig = Rig([1000] * 60, segmented(20, 1))
    rig.add("sleeper", policy="lru", guard_s=0.001)
    rig.run(1.5)
    assert not rig["sleeper"].tuned
    rig.lose = lambda hearer, packet: type(packet) is Listing
    rig.station.set_popularity(rig.now, {})  # the cycle starts again from item 0
    assert rig.answer(rig.ask("sleeper", 30, 2.5)) == ("station", 0)
