"""What `coop` gains over `hrw` on the same requests, and what it costs in peer airtime and energy.

    python benchmarks/coop.py                                  the paper's mall, seeds 1 to 3
    python benchmarks/coop.py --setting sparse --setting lossy
    python benchmarks/coop.py --scenario FILE --seeds 7 8
    python benchmarks/coop.py --setting live --backend netns --speed 2 --seeds 1

Fails if `coop` has over 0.25 of the latency of `hrw`, or over 0.35 with learned popularity.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean
from typing import Any

from skyhop.testbed.api import ScenarioSource, run
from skyhop.testbed.studies.reproduce.mall import mall, simulate

VARIANTS = {
    "none": {"clients.policy": "none"},
    "hrw": {"clients.policy": "hrw"},
    "coop": {"clients.policy": "coop"},
    "learned": {"clients.policy": "coop", "clients.popularity": "learned"},
    "no-calls": {"clients.policy": "coop", "mesh.call_hops": 0},
    "tuned-in": {"clients.policy": "coop", "clients.tune_in": True},
}
LIMITS = {"coop": 0.25, "learned": 0.35}
SETTINGS = {
    "mall": (mall(), {}),
    "sparse": (mall(0.25), {"mesh.range": "180m", "clients.cache": "30%", "requests.zipf.alpha": 0.9}),
    "fast": (mall(0.25), {"mesh.mobility.speed": ["5m/s", "15m/s"], "clients.cache": "10%"}),
    "lossy": (
        mall(0.25),
        {
            "link.loss": "10%",
            "mesh.collisions": True,
            "mesh.ranges": ["200m", "300m", "400m"],
            "mesh.range": None,
        },
    ),
    # 32 clients, with the mall's cycle cut to a tenth and its movement and requests ten times as fast
    "live": (
        mall(0.32) | {"warmup": "190s", "duration": "100s"},
        {
            "station.rate": "300kbit",  # so that the host is not handed a whole segment at once
            "station.silence": "5s",
            "requests.rate": "32/s",
            "mesh.hello": "1s",
            "mesh.mobility.speed": ["0m/s", "20m/s"],
            "mesh.mobility.pause": "6s",
        },
    ),
}


def measure(
    scenario: ScenarioSource, changes: dict[str, object], backend: str, speed: float, seed: int
) -> dict[str, Any]:
    changes = {f"cells.*.{key}": value for key, value in changes.items()}
    if backend == "sim":
        summary = simulate(scenario, seed, changes)
    else:
        with tempfile.TemporaryDirectory() as out:
            summary = run(
                scenario, backend=backend, out=out, seed=seed, changes=changes, speed=speed, report=False
            ).summary
    cells = summary["cells"]
    return {
        "latency_s": summary["latency_s"]["mean"],
        "airtime": fmean(summary["channels"][f"radio/{cell}"]["airtime"]["peers"] for cell in cells),
        "frames": sum(summary["channels"][f"radio/{cell}"]["frames"]["peer"] for cell in cells),
        "energy_j": fmean(cell["energy"]["mean_j"] for cell in cells.values()),
        "problems": summary["problems"],
    }


def compare(
    name: str,
    scenario: ScenarioSource,
    changes: dict[str, object],
    arguments: argparse.Namespace,
    pool: ProcessPoolExecutor,
) -> bool:
    """Prints a table, and returns whether the limits hold."""
    print(f"{name}, seeds {arguments.seeds}; airtime is all clients' sending, hellos and calls included")
    print(f"{'':9} {'latency s':>9} {'of hrw':>7} {'airtime':>8} {'frames':>8} {'J a node':>9}  by seed")
    each = pool.map if arguments.backend == "sim" else map
    results = {
        variant: each(
            partial(measure, scenario, changes | VARIANTS[variant], arguments.backend, arguments.speed),
            arguments.seeds,
        )
        for variant in sorted(arguments.variants, key=lambda variant: variant != "hrw")
    }
    hrw_s, holds = float("nan"), True
    for variant, runs in results.items():
        runs = list(runs)
        mean = {key: fmean(one[key] for one in runs) for key in runs[0] if key != "problems"}
        hrw_s = mean["latency_s"] if variant == "hrw" else hrw_s
        share = mean["latency_s"] / hrw_s
        holds &= not share > LIMITS.get(variant, float("inf"))
        print(
            f"{variant:9} {mean['latency_s']:9.2f} {share:7.3f} {mean['airtime']:8.2%}",
            f"{mean['frames']:8.0f} {mean['energy_j']:9.1f} ",
            *(f"{one['latency_s']:.2f}" for one in runs),
            *(f"\n  not valid: {problem}" for one in runs for problem in one["problems"]),
            flush=True,
        )
    return holds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scenario", action="append", default=[])
    parser.add_argument("--setting", action="append", default=[], choices=SETTINGS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["none", "hrw", "coop", "learned"])
    parser.add_argument("--backend", default="sim")
    parser.add_argument("--speed", type=float, default=1.0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    chosen = {name: SETTINGS[name] for name in arguments.setting} | {
        path: (path, {}) for path in arguments.scenario
    }
    with ProcessPoolExecutor(arguments.workers) as pool:
        held = [
            compare(name, *setting, arguments, pool)
            for name, setting in (chosen or {"mall": SETTINGS["mall"]}).items()
        ]
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
