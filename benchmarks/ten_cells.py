"""1,000 live clients in ten cells beside sim, and the processor time that each kind of process takes.

The target is a valid run at speed 1, with at least 20,000 deliveries a second, within 3% of sim.
"""

import argparse
import os
import re
import tempfile
import time
from collections import Counter
from pathlib import Path

import yaml
from host import descendants

import skyhop


def cpu_s_by_kind() -> Counter[str]:
    used = Counter({"launcher": time.process_time()})
    for process, name in descendants(os.getpid()).items():
        kind = "clients" if re.search(r"-\d+$", name) else "stations" if name.endswith("-station") else name
        used[kind] += int(Path(f"/proc/{process}/schedstat").read_text().split()[0]) / 1e9
    return used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10)
    parser.add_argument("--warmup", type=float, default=30)
    parser.add_argument("--duration", type=float, default=40)
    options = parser.parse_args()
    scenario = yaml.safe_load(Path(__file__).with_name("ten-cells.yaml").read_text())
    cells = dict(list(scenario["cells"].items())[: options.cells])
    scenario |= {"cells": cells, "warmup": f"{options.warmup}s", "duration": f"{options.duration}s"}
    samples: list[tuple[float, Counter[str]]] = []

    def sample(now: float, _: int) -> None:
        if len(samples) < 2 and now >= options.warmup + len(samples) * (options.duration - 1):
            samples.append((now, cpu_s_by_kind()))

    with tempfile.TemporaryDirectory() as out:
        live = skyhop.run(scenario, out=f"{out}/live", report=False, progress=sample)
        sim = skyhop.run(scenario, backend="sim", out=f"{out}/sim", report=False)
    (began_s, before), (ended_s, after) = samples
    used, taken_s = after - before, ended_s - began_s
    deliveries = sum(
        live.summary["channels"][f"radio/{name}"]["frames"]["broadcast"] * cell["clients"]["count"]
        for name, cell in cells.items()
    )
    timing, error = live.summary["timing"], live.mean_latency_s / sim.mean_latency_s - 1
    print(f"deliveries from stations: {deliveries / options.duration:,.0f} a second (target: 20,000)")
    print(f"mean latency: {live.mean_latency_s:.4f} s, {error:+.1%} from sim's (target: within 3%)")
    print(f"ready in {timing['startup_s']:.1f} s; lateness p99 {timing['lateness_p99_s'] * 1e3:.1f} ms")
    print("share of a core:", ", ".join(f"{kind} {s / taken_s:.1%}" for kind, s in used.most_common()))
    print("valid" if live.summary["valid"] else f"not valid: {live.summary['problems'][:3]}")


if __name__ == "__main__":
    main()
