"""The roaming example, as its README describes it."""

from runs import SCENARIOS, simulate

import skyhop

EXAMPLE = SCENARIOS.parent / "roaming/scenario.yaml"


def test_walkers_change_station_once_each_and_lose_no_request(tmp_path):
    result = skyhop.run(EXAMPLE, backend="sim", out=tmp_path)
    summary = result.summary
    assert result.valid and summary["handovers"] == 4
    assert summary["requests"]["served"] == summary["requests"]["issued"] > 400
    drops = summary["channels"]["radio/west"]["drops"]
    assert drops["fading"] and drops["collision"]
    assert "Coverage" in (tmp_path / "report.html").read_text()


def test_walkers_that_may_not_roam_lose_requests(tmp_path):
    changes = {"cells.west.clients.roam": False, "cells.*.radio.fading": "none", "drain": "2s"}
    summary = simulate(EXAMPLE, tmp_path, changes | {"duration": "60s"}).summary
    assert summary["handovers"] == 0 and summary["cells"]["west"]["requests"]["unserved"] > 0
    assert summary["cells"]["east"]["requests"]["unserved"] == 0
