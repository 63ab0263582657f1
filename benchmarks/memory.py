"""The memory that a run says it needs, beside what it takes beyond a run of one client and 100 items.

Memory is the peak of the proportional set size of all its processes together.
"""

import json
import subprocess
import sys
import tempfile
import time
from typing import Any

from host import descendants, pss_mb

from skyhop.testbed.api import make_plan
from skyhop.testbed.scenario.plan.needs import memory_needs

RUN = "import json, sys, skyhop; skyhop.run(**json.loads(sys.argv[1]), report=False)"
BASE = {
    "version": 1,
    "duration": "4s",
    "drain": "0s",
    "catalogue": {"items": 100, "size": "1000B"},
    "satellite": {"rate": "5mbit"},
    "cells": {"c": {"clients": {"count": 1}, "requests": {"rate": "5/s"}}},
}
CASES: dict[str, dict[str, Any]] = {
    "200 clients": {"cells.c.clients.count": 200},
    "50,000 items": {"catalogue.items": 50_000},
    "20,000 items, 20 clients": {"catalogue.items": 20_000, "cells.c.clients.count": 20},
    "10 items of 20 MB": {"catalogue": {"items": 10, "size": "20MB"}},
}


def peak_mb(backend: str, changes: dict[str, Any]) -> float:
    with tempfile.TemporaryDirectory() as out:
        given = json.dumps({"scenario": BASE, "backend": backend, "changes": changes, "out": out})
        with subprocess.Popen([sys.executable, "-c", RUN, given]) as process:
            peak = 0.0
            while process.poll() is None:
                peak = max(peak, sum(map(pss_mb, [process.pid, *descendants(process.pid)])))
                time.sleep(0.05 if backend == "sim" else 0.5)
    return peak


if __name__ == "__main__":
    for backend in sys.argv[1:] or ("sim", "netns"):
        base_mb = peak_mb(backend, {})
        print(f"{backend}: the smallest run takes {base_mb:.0f} MB")
        for name, changes in CASES.items():
            said_mb = sum(memory_needs(make_plan(BASE, changes=changes), backend)) / 1e6
            print(
                f"  {name:26} said {said_mb:5.0f} MB, took {peak_mb(backend, changes) - base_mb:5.0f} MB",
                flush=True,
            )
