"""How time and peak memory grow in sim with ten times the items, the requests or the cells.

What Python and the imports cost is taken off first, so that it cannot hide the growth.
With --live MINUTES, it follows the memory of a live run's processes instead.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from typing import Any

from host import descendants, pss_mb

import skyhop
from skyhop.testbed import api


def scenario(items: int = 1000, rate: int = 200, cells: int = 2, duration_s: float = 100) -> dict[str, Any]:
    cell = {
        "station": {"rate": "2mbit", "cache": "20%", "policy": "twt", "segment": "200ms", "silence": "200ms"},
        "clients": {"count": 10, "cache": "2%", "policy": "hrw"},
        "mesh": {"rate": "54mbit", "range": "250m", "area": ["600m", "600m"]},
        "requests": {"rate": f"{rate}/s", "zipf": {"alpha": 1}},
    }
    return {
        "version": 1,
        "duration": f"{duration_s}s",
        "drain": "10s",
        "catalogue": {"items": items, "size": "200B"},
        "satellite": {"rate": "500kbit"},
        "cells": {f"cell{number}": cell for number in range(cells)},
    }


def measure_here(size: dict[str, int]) -> None:
    with tempfile.TemporaryDirectory() as out:
        api.run(scenario(items=300, cells=1, duration_s=1), backend="sim", out=f"{out}/imports", report=False)
        before = resource.getrusage(resource.RUSAGE_SELF)
        api.run(scenario(**size, duration_s=20), backend="sim", out=f"{out}/run", report=False)
    after = resource.getrusage(resource.RUSAGE_SELF)
    print(json.dumps([after.ru_utime - before.ru_utime, (after.ru_maxrss - before.ru_maxrss) / 1e3]))


def compare() -> None:
    def measure(**size: int) -> list[float]:
        return list(
            json.loads(subprocess.check_output([sys.executable, __file__, "--size", json.dumps(size)]))
        )

    base_s, base_mb = measure()
    print(f"base             {base_s:6.1f} s {base_mb:6.0f} MB")
    for name, size in {
        "items": {"items": 10_000},
        "requests": {"rate": 2000},
        "cells": {"cells": 20},
    }.items():
        cpu_s, peak_mb = measure(**size)
        growth = f"x{cpu_s / base_s:.1f} x{peak_mb / base_mb:.1f}"
        print(f"10 x {name:11} {cpu_s:6.1f} s {peak_mb:6.0f} MB   {growth}")


def follow(minutes: float) -> None:
    live = scenario(items=100, rate=20, duration_s=60 * minutes) | {"satellite": {"rate": "100kbit"}}
    changes = {"cells.*.station.rate": "200kbit", "cells.*.clients.cache": 10}
    with tempfile.TemporaryDirectory() as out, skyhop.Testbed(live, changes=changes, out=out) as testbed:
        for step in range(1, 11):
            testbed.wait(6 * minutes * step)
            own, others = pss_mb(os.getpid()), sum(map(pss_mb, descendants(os.getpid())))
            print(f"{testbed.now / 60:5.1f} min   launcher {own:6.1f} MB   all others {others:6.1f} MB")
    print(testbed.result.summary["requests"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--live", type=float, metavar="MINUTES")
    parser.add_argument("--size", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.size is not None:
        measure_here(options.size)
    elif options.live:
        follow(options.live)
    else:
        compare()
