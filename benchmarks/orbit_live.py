"""Satellites that move, on netns: a foreign program's delay against PyEphem's range, and latency against sim.

One satellite sets, nothing is in view for a while, and a higher one rises. Needs the `dev` extra.
"""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import skyhop

EDGE_S = 0.3  # by which PyEphem and sgp4 may differ on a rise or a set
STATION = {"rate": "200kbit", "cache": 5}


def delays(passes: Any, out: Path) -> None:
    sent_s, delays_s = passes.probe(out)
    away = (passes.set_s + EDGE_S < sent_s) & (sent_s < passes.rise_s - EDGE_S)
    in_view = (sent_s < passes.set_s - EDGE_S) | (passes.rise_s + EDGE_S < sent_s)
    heard = ~np.isnan(delays_s)
    ranges_ms = 1e3 * np.array([passes.delay_s(time_s) for time_s in sent_s[heard]])
    median, high, most = np.percentile(np.abs(1e3 * delays_s[heard] - ranges_ms), [50, 99, 100])
    print(f"heard in view: {heard[in_view].sum()} of {in_view.sum()} datagrams")
    print(f"heard between the passes: {heard[away].sum()} of {away.sum()} (target: 0)")
    print(f"range / c: {ranges_ms.min():.2f} to {ranges_ms.max():.2f} ms")
    print(f"delay error: median {median:.3f} ms, 99% {high:.3f} ms, most {most:.3f} ms (target: 1 ms)")


def latencies(passes: Any, out: Path) -> None:
    direct = passes.scenario["cells"]["a"] | {"requests": {"rate": "40/s", "zipf": {"alpha": 1}}}
    scenario = passes.scenario | {"cells": {"direct": direct, "relayed": direct | {"station": STATION}}}
    sim, live = (
        skyhop.run(scenario, backend=backend, out=out / backend, changes={"warmup": "3s"}, report=False)
        for backend in ("sim", "netns")
    )
    for cell in scenario["cells"]:
        sim_s, live_s = (result.summary["cells"][cell]["latency_s"]["mean"] for result in (sim, live))
        print(
            f"{cell}: sim {sim_s:.4f} s, netns {live_s:.4f} s, {live_s / sim_s - 1:+.2%} (target: within 3%)"
        )
    print("the live run is", "valid" if live.valid else f"not valid: {live.summary['problems']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=50, help="of each of the two live runs")
    seconds = parser.parse_args().seconds
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
    with tempfile.TemporaryDirectory() as folder:
        passes = importlib.import_module("orbit_probe").TwoPasses(
            Path(folder), 0.6 * seconds, 0.8 * seconds, seconds
        )
        delays(passes, Path(folder, "probe"))
        latencies(passes, Path(folder))


if __name__ == "__main__":
    main()
