"""The example, shortened to Tromsø's second and third outages."""

from pathlib import Path

from runs import simulate

SCENARIO = Path(__file__).resolve().parents[2] / "examples/sparse-constellation/scenario.yaml"


def test_knowing_the_passes_shortens_the_wait_and_a_whole_cache_shortens_it_more(tmp_path):
    def mean_s(cache, policy):
        station = {"rate": "2kbit", "cache": cache, "policy": policy}
        changes = {"duration": "50min", "events": [], "cells.kisumu.requests": None}
        out = tmp_path / f"{policy}-{cache}"
        summary = simulate(
            SCENARIO, out, changes | {"cells.tromso.station": station, "drain": "10min"}
        ).summary
        assert summary["requests"]["unserved"] == 0
        return summary["latency_s"]["mean"]

    assert mean_s(20, "ett") < mean_s(5, "ett-passes") < 0.85 * mean_s(5, "ett")
