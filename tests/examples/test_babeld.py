"""The example is run as it stands."""

import json
import re
from pathlib import Path

import pytest
from runs import run_live

SCENARIO = Path(__file__).resolve().parents[2] / "examples/babeld/scenario.yaml"


@pytest.mark.needs("namespaces", "babeld", "iperf3", "ping")
def test_babeld_carries_iperf3_by_one_relay_and_then_another_while_the_broadcast_goes_on(tmp_path):
    summary = run_live(SCENARIO, tmp_path).summary
    *_, server, routes, _ = ((tmp_path / each["output"]).read_text() for each in summary["programs"])
    assert not [each for each in summary["programs"] if each["state"] == "failed"]
    relays = re.findall(r"\] 10\.2\.0\.5 via (\S+)", routes)
    assert (relays[0], relays[-1]) == ("10.2.0.3", "10.2.0.4") and "10.2.0.5" not in relays
    received = [each["sum"]["bytes"] for each in json.loads(server)["intervals"]]
    assert received[0] > 0 and sum(received[-2:]) > 0 and sum(received) > 0.4 * 500e3 / 8 * len(received)
    assert summary["requests"]["served"] == summary["requests"]["issued"] > 200
