"""From no cache to `coop`, step by step on the same requests: the delay, and what it costs in peer airtime.

    python benchmarks/coop.py                       the paper's mall on the disc, warm and cold, seeds 1 to 3
    python benchmarks/coop.py --radio 802.11b nakagami --setting mall small-caches --start warm
    python benchmarks/coop.py --scenario FILE --seeds 7 8
    python benchmarks/coop.py --setting live --start warm --backend netns --speed 2 --seeds 1

Fails if `coop` is slower than `unasked` anywhere, or if one of `LIMITS` is exceeded. The interval is over the
seeds, or with fewer than three from the batch means within each run.
"""

import argparse
import itertools
import math
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np
from coop_bound import lower_bound_s

from skyhop.testbed.api import ScenarioSource, make_plan, run
from skyhop.testbed.measure.statistics import interval_of_mean
from skyhop.testbed.scenario.files import parse_changes
from skyhop.testbed.studies.reproduce.mall import RANGE_M, mall, simulate

Changes = dict[str, Any]

LADDER = {
    "none": {"clients.policy": "none"},
    "hrw": {"clients.policy": "hrw"},
    "unasked": {"clients.policy": "hrw", "clients.options.unasked": True},
    "no-calls": {"clients.policy": "coop", "mesh.call_hops": 0},
    "coop": {"clients.policy": "coop"},
}
VARIANTS = LADDER | {
    "learned": {"clients.policy": "coop", "clients.popularity": "learned"},
    "tuned-in": {"clients.policy": "coop", "clients.tune_in": True},
}
SETTINGS = {
    "mall": (mall(), {}),
    "small-caches": (mall(), {"clients.cache": "7%"}),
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
RADIOS = {"disc": None, "802.11b": {}, "nakagami": {"fading": {"nakagami": 3}}}
STARTS = {"warm": {}, "cold": {"warmup": "0s"}}
# A variant's greatest share of a baseline's delay.
LIMITS = {
    "mall, disc, warm": [("coop", "hrw", 0.25), ("learned", "hrw", 0.35)],
    "small-caches, nakagami, warm": [("coop", "unasked", 0.25)],
}


def on_radio(changes: Changes, radio: Changes | None) -> Changes:
    """A setting moved to 802.11b, with the power that gives its range, and a rate that the standard has."""
    if radio is None:
        return changes
    range_m = float((changes.get("mesh.range") or f"{RANGE_M}m").removesuffix("m"))
    power = {"standard": "802.11b", "tx_power": f"{round(30 * math.log10(range_m) - 42)}dBm"}
    rate = {"station.rate": "1mbit"} if "station.rate" in changes else {}
    kept = {key: value for key, value in changes.items() if key not in ("mesh.ranges", "mesh.collisions")}
    return kept | rate | {"mesh.range": None, "radio": power | radio}


def in_cells(changes: Changes) -> Changes:
    return {f"cells.*.{key}": value for key, value in changes.items()}


def measure(scenario: ScenarioSource, changes: Changes, backend: str, speed: float, seed: int) -> Changes:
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
        "ci95_s": summary["latency_s"]["ci95"] or math.nan,
        "airtime": fmean(summary["channels"][f"radio/{cell}"]["airtime"]["peers"] for cell in cells),
        "frames": sum(summary["channels"][f"radio/{cell}"]["frames"]["peer"] for cell in cells),
        "energy_j": fmean(cell["energy"]["mean_j"] for cell in cells.values()),
        "problems": summary["problems"],
    }


def print_row(variant: str, runs: list[Changes]) -> float:
    """Returns the mean delay."""
    mean = {key: fmean(one[key] for one in runs) for key in runs[0] if key != "problems"}
    by_seed = [one["latency_s"] for one in runs]
    interval_s = interval_of_mean(np.array(by_seed)) if len(runs) >= 3 else mean["ci95_s"]
    print(
        f"{variant:9} {mean['latency_s']:8.2f} {interval_s:7.2f} {mean['airtime']:8.2%}",
        f"{mean['frames']:8.0f} {mean['energy_j']:9.1f} ",
        *(f"{each:.2f}" for each in by_seed),
        *(f"\n  not valid: {problem}" for one in runs for problem in one["problems"]),
        flush=True,
    )
    return mean["latency_s"]


def compare(
    name: str,
    scenario: ScenarioSource,
    changes: Changes,
    given: argparse.Namespace,
    each: Callable[..., Iterable[Changes]],
) -> bool:
    """Prints a table, and returns whether the limits hold."""
    print(f"\n{name}, seeds {given.seeds}; airtime is all clients' sending, hellos and calls included")
    print(f"{'':9} {'delay s':>8} {'ci95 s':>7} {'airtime':>8} {'frames':>8} {'J a node':>9}  by seed")
    results = {
        variant: each(
            partial(measure, scenario, changes | in_cells(VARIANTS[variant]), given.backend, given.speed),
            given.seeds,
        )
        for variant in given.variants
    }
    delays_s, holds = {variant: print_row(variant, list(runs)) for variant, runs in results.items()}, True
    if isinstance(scenario, dict):
        bound_s = fmean(lower_bound_s(make_plan(scenario, seed, changes)) for seed in given.seeds)
        print(f"{'bound':9} {bound_s:8.2f}" if not math.isnan(bound_s) else "no bound where signals fade")
    limits = {("coop", "unasked"): 1.0} | {limit[:2]: limit[2] for limit in LIMITS.get(name, ())}
    for (variant, baseline), limit in limits.items():
        if variant in delays_s and baseline in delays_s:
            share = delays_s[variant] / delays_s[baseline]
            holds &= share <= limit
            verdict = "within" if share <= limit else "OVER"
            print(f"{variant} has {share:.3f} of the delay of {baseline}, {verdict} {limit:g}", flush=True)
    return holds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    many: Changes = {"nargs": "+", "action": "extend"}
    parser.add_argument("--scenario", default=[], help="run as it stands", **many)
    parser.add_argument("--setting", choices=SETTINGS, **many)
    parser.add_argument("--radio", choices=RADIOS, **many)
    parser.add_argument("--start", choices=STARTS, **many)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(LADDER))
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--backend", default="sim")
    parser.add_argument("--speed", type=float, default=1.0)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    tables: list[tuple[str, ScenarioSource, Changes]] = [(path, path, {}) for path in given.scenario]
    settings = given.setting or ([] if given.scenario else ["mall"])
    for setting, radio, start in itertools.product(settings, given.radio or ["disc"], given.start or STARTS):
        scenario, changes = SETTINGS[setting]
        changes = in_cells(on_radio(changes, RADIOS[radio])) | STARTS[start]
        tables.append((f"{setting}, {radio}, {start}", scenario, changes))
    tables = [(name, scenario, changes | parse_changes(given.set)) for name, scenario, changes in tables]
    with ProcessPoolExecutor(given.workers) as pool:
        held = [compare(*table, given, pool.map if given.backend == "sim" else map) for table in tables]
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
