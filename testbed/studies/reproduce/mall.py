"""The default setting of Mayank and Ravishankar's paper, as a scenario for `sim`."""

import math
from collections.abc import Mapping
from typing import Any

from skyhop.testbed.api import ScenarioSource, make_plan
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.measure.summary import summarise
from skyhop.testbed.measure.table import join_requests

RANGE_M, SIDE_M = 250, 2000


def mall(scale: float = 1.0, warm: bool = True) -> dict[str, Any]:
    """`scale` shrinks the clients, area, items, segment and warm-up alike, and keeps density and cycle.

    Cold clients join at the start of a silence, so they have met their neighbours by their first segment.
    """
    side = f"{SIDE_M * math.sqrt(scale):.0f}m"
    cell = {
        "station": {"rate": "11mbit", "schedule": "flat", "segment": round(100 * scale), "silence": "60s"},
        "clients": {"count": round(100 * scale), "cache": "20%", "policy": "hrw"},
        "mesh": {
            "rate": "2mbit",
            "range": f"{RANGE_M}m",
            "area": [side, side],
            "hello": "2s",
            "mobility": {"model": "waypoint", "speed": ["0m/s", "2m/s"], "pause": "60s"},
        },
        "requests": {"rate": f"{10 * scale:g}/s", "zipf": {"alpha": 0.7, "shuffle": True}},
    }
    return {
        "version": 1,
        "warmup": f"{6000 * scale * warm:g}s",
        "duration": "1000s",
        "catalogue": {"items": round(1000 * scale), "size": "1KiB"},
        "cells": {"mall": cell},
        "events": [] if warm else [{"at": "0s", "cut": "mall"}, {"at": "0.5s", "restore": "mall"}],
    }


def simulate(scenario: ScenarioSource, seed: int, changes: Mapping[str, object]) -> dict[str, Any]:
    """The summary of a run in virtual time, with no result folder."""
    measurements = Simulation(make_plan(scenario, seed, changes)).run()
    return summarise(join_requests(measurements), measurements)
