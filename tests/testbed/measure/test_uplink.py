import json

import pytest
from uplink_cases import uplink

from skyhop.protocol.uplink.costs import Costs
from skyhop.testbed.measure.uplink import cost, staleness

# Writes at 10 and 20; a restart at 30 that changes no bytes; a write at 40; a restart at 50 that does.
VERSIONS = [
    (time, "origin", "version", ("a", version, crc))
    for time, version, crc in [(0, 1, 1), (10, 2, 2), (20, 3, 3), (30, 900, 3), (40, 901, 4), (50, 2**63, 1)]
]


def test_staleness_counts_writes_and_not_the_jumps_of_a_restart():
    served = [(5, 1), (25, 1), (35, 3), (35, 900), (45, 3), (55, 900), (55, 2**63)]
    answers = [(time, "c", "a", version, "cache") for time, version in served]
    result = staleness(VERSIONS, [*answers, (60, "c", "unchanging", 1, "cache")])
    assert result.versions.tolist() == [0, 2, 0, 0, 1, 2, 0, 0]
    assert result.seconds.tolist() == [0, 15, 0, 0, 5, 15, 0, 0]


def test_each_cell_pays_its_own_prices_within_the_window_and_overhead_is_apart():
    clients = {
        "m": uplink("st1", cell="messages", costs=Costs(control=0.5)),
        "c": uplink("st1", cell="connections", costs=Costs("connection")),
        "f": uplink("check", cell="fresh"),
    }
    notes = [*VERSIONS, (16, "f", "paid", ("f", "check", 4, 10)), (16, "o", "paid", ("f", "changes", 3, 10))]
    for client in "mc":
        notes += [(t, "o", "paid", (client, kind, 1, 10)) for t in (1, 17) for kind in ("read", "reply")]
        notes += [(18, "o", "overhead", (client, "ack", 1, 7))]
    overall, cells = cost(notes, [(22, client, "a", 1, "cache") for client in "mcf"], clients, 15, 25)
    # Each client has one read and one write in the window.
    assert {cell: bill["per_operation"] for cell, bill in cells.items()} == pytest.approx(
        {"messages": 1.5 / 2, "connections": 1 / 2, "fresh": (4 * 0.05 + 3 * 0.1 + 2 * 0.025) / 2}
    )
    assert overall["per_second"] == pytest.approx(0.305)
    assert overall["overhead"] == {"per_operation": 0.5 / 6, "per_second": 0.05, "messages": 2, "bytes": 14}


def test_the_interval_comes_from_twenty_batch_means():
    notes = [(second + 0.5, "o", "paid", ("c", "reply", 1, 1)) for second in range(0, 20, 2)]
    overall, _ = cost(notes, [], {"c": uplink("st1")}, 0, 20)
    assert overall["per_second_ci95"] == pytest.approx(2.093 * (0.25 / 19) ** 0.5)
    assert json.loads(json.dumps(overall, allow_nan=False))["per_operation"] is None
