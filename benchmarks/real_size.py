"""Runs of real size, each beside another version of Skyhop if `--beside` names its interpreter.

listeners  flat.yaml live with 200 clients, three times: valid, and within 3% of sim
cells      ten-cells.yaml live, with 1,000 clients: likewise
station    a station below WSAT, with 1,000 and 10,000 items: valid, and in sim five times real time
sim        flat.yaml in sim: 1,000 clients cost at most five times what 10 do
busy       flat.yaml with --speed auto, beside four busy processes: valid, and within 3% of sim
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from host import stolen_s

HERE = Path(__file__).parent
FLAT = HERE.parent / "examples/scenarios/flat.yaml"
RUN = """
import json, sys, skyhop
try:
    print(json.dumps(skyhop.run(**json.loads(sys.argv[1]), report=False).summary))
except skyhop.RunFailed as failure:
    print(json.dumps(failure.result.summary))
"""
SPINNER = "import time\nend = time.monotonic() + 900\nwhile time.monotonic() < end: pass"
STATION = {
    "version": 1,
    "warmup": "5s",
    "duration": "10s",
    "catalogue": {"items": 1000, "size": "1000B"},
    "satellite": {"rate": "2mbit", "schedule": "wsat"},
    "cells": {
        "c": {
            "station": {"rate": "2mbit", "cache": "10%"},
            "clients": {"count": 4, "cache": "5%"},
            "requests": {"rate": "20/s", "zipf": {"alpha": 1}},
        }
    },
}

Versions = dict[str, str]  # a name for each interpreter


def run(python: str, scenario: object, limit_s: float = 400, **options: Any) -> dict[str, Any] | str:
    """The summary, or why there is none."""
    with tempfile.TemporaryDirectory() as out:
        given = json.dumps({"scenario": scenario, "out": out, **options}, default=str)
        command = ["timeout", "--signal=INT", "--kill-after=30", str(limit_s), python, "-P", "-c", RUN, given]
        ended = subprocess.run(command, capture_output=True, text=True)
    if ended.returncode:
        unfinished = ended.returncode in (124, 137, -9)
        return f"unfinished after {limit_s:g} s" if unfinished else ended.stderr.strip().splitlines()[-1]
    return dict(json.loads(ended.stdout))


def live(title: str, versions: Versions, scenario: object, rounds: int = 1, **options: Any) -> None:
    """Another version gets one round, and a minute more than this one took."""
    simulated = run(sys.executable, scenario, backend="sim", changes=options.get("changes"))
    assert isinstance(simulated, dict), simulated
    sim_s, limit_s = simulated["latency_s"]["mean"], 600.0
    print(f"{title}: {sim_s:.4f} s in sim", flush=True)
    for name, python in versions.items():
        for _ in range(rounds if python == sys.executable else 1):
            began, stolen_before_s = time.monotonic(), stolen_s()
            found = run(python, scenario, limit_s, **options)
            stolen = (stolen_s() - stolen_before_s) / (time.monotonic() - began)
            if isinstance(found, str):
                print(f"  {name:6} {found}", flush=True)
                continue
            mean_s, timing = found["latency_s"]["mean"] or float("nan"), found["timing"]
            limit_s = timing["wall_s"] + 60
            print(
                f"  {name:6} {mean_s:.4f} s ({mean_s / sim_s - 1:+.1%}) at speed {found['speed']:g},",
                f"ready in {timing['startup_s']:.1f} s,",
                f"host load {timing.get('host_load', float('nan')):.2f}, {stolen:.1%} stolen,",
                "valid" if found["valid"] else f"NOT VALID: {found['problems'][0][:150]}",
                flush=True,
            )


def sim_time_s(python: str, scenario: object, changes: dict[str, Any]) -> float:
    found = run(python, scenario, backend="sim", changes=changes)
    return float("nan") if isinstance(found, str) else float(found["timing"]["wall_s"])


def listeners(versions: Versions) -> None:
    changes = {"cells.north.clients.count": 200, "cells.north.requests.rate": "100/s"}
    live("200 clients", versions, FLAT, rounds=3, changes=changes)


def cells(versions: Versions) -> None:
    live("1,000 clients", versions, HERE / "ten-cells.yaml")


def station(versions: Versions) -> None:
    for name, python in versions.items():
        # the first run after an installation also waits for numba to compile
        speeds = ", ".join(f"{15 / sim_time_s(python, STATION, {'drain': '0s'}):.1f}" for _ in range(4))
        print(f"1,000 items in sim: {name} runs at {speeds} times real time", flush=True)
    for items in 1000, 10_000:
        for policy in "ett", "twt":
            changes = {"catalogue.items": items, "cells.c.station.policy": policy}
            live(f"{items:,} items, {policy}", versions, STATION, changes=changes)


def sim(versions: Versions) -> None:
    changes = {"cells.north.requests.rate": "100/s", "duration": "60s"}
    for name, python in versions.items():
        few_s, many_s = (
            sim_time_s(python, FLAT, changes | {"cells.north.clients.count": n}) for n in (10, 1000)
        )
        print(f"{name}: 10 clients {few_s:.2f} s, 1,000 clients {many_s:.2f} s, ratio {many_s / few_s:.1f}")


@contextlib.contextmanager
def busy_processes(count: int) -> Iterator[None]:
    """A session each, as the kernel may share the CPU between sessions first."""
    rivals = [
        subprocess.Popen([sys.executable, "-S", "-c", SPINNER], start_new_session=True) for _ in range(count)
    ]
    try:
        yield
    finally:
        for rival in rivals:
            rival.kill()
            rival.wait()


def busy(versions: Versions) -> None:
    with busy_processes(4):
        live("busy host, speed 1", versions, FLAT)
        live("busy host, auto", {"this": sys.executable}, FLAT, speed="auto")


PARTS: dict[str, Callable[[Versions], None]] = {
    part.__name__: part for part in (listeners, cells, station, sim, busy)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--beside", metavar="PYTHON")
    given = parser.parse_args()
    for part in given.parts:
        PARTS[part]({"this": sys.executable} | ({"other": given.beside} if given.beside else {}))
