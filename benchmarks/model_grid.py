"""How far `skyhop model` is from `sim` below a ground station, over a grid of changes to two-stage.yaml.

Fails if the model gives a latency that is more than 5% from `sim`'s, beyond the latter's 95% interval.
A setting for which the model gives none, and says why, is counted apart.
"""

import argparse
import itertools
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import skyhop
from skyhop.testbed.api import make_plan
from skyhop.testbed.models.model import expect

SCENARIO = Path(__file__).resolve().parents[1] / "examples" / "scenarios" / "two-stage.yaml"
STATION, LIMIT, EFFORT_S = "cells.north.station", 0.05, 60
SMALL = {"catalogue.items": 30, "warmup": "1s", "duration": "6s", "cells.north.clients.count": 1}
VARIANTS: dict[str, dict[str, object]] = {
    "equal rates": {},
    "a station at half the rate": {f"{STATION}.rate": "1mbit"},
    "a station at 1.5 times the rate": {f"{STATION}.rate": "3mbit"},
    "a wsat satellite": {"satellite.schedule": "wsat"},
    "10% loss from the satellite": {"satellite.link.loss": "10%"},
    "silences": {f"{STATION}.segment": "50ms", f"{STATION}.silence": "50ms"},
    "items of 1 and 2 kB": {"catalogue.size": None, "catalogue.sizes": ["1000B", "2000B"]},
}


def settings() -> Iterator[tuple[str, dict[str, object]]]:
    """The scenario's own 100 items with ETT, and then each variant on 30 items, which run much sooner."""
    for cache in 2, 1, 5, 10:
        yield f"as it is, ett, cache {cache}", {f"{STATION}.cache": cache}
    for cache, variant, policy in itertools.product((2, 1, 5), VARIANTS, ("ett", "twt")):
        changes = {f"{STATION}.policy": policy, f"{STATION}.cache": cache}
        yield f"30 items, {variant}, {policy}, cache {cache}", SMALL | VARIANTS[variant] | changes


def simulated(changes: dict[str, object]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        summary = skyhop.run(SCENARIO, backend="sim", changes=changes, out=out, report=False).summary
    return {**summary["latency_s"], "unserved": summary["requests"]["unserved"]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a file that keeps sim's results, to go on from")
    parser.add_argument("--only", default="", help="the settings whose name has this text")
    options = parser.parse_args()
    kept = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    errors, declined, failed = {}, 0, False
    for name, changes in settings():
        if options.only not in name:
            continue
        if name not in kept:
            kept[name] = simulated(changes)
            if options.keep:
                options.keep.write_text(json.dumps(kept))
        sim, model = kept[name], expect(make_plan(SCENARIO, changes=changes), EFFORT_S)
        measured = f"sim {sim['mean']:.4f} +/- {sim['ci95']:.4f} s with {sim['unserved']} unserved"
        if model["expected_s"] is None:
            declined += 1
            print(f"{name}: {measured}; not covered: {model['not_covered'][0]}", flush=True)
            continue
        errors[name] = model["expected_s"] / sim["mean"] - 1
        failed |= abs(errors[name]) > LIMIT + sim["ci95"] / sim["mean"] or sim["unserved"] > 0
        print(f"{name}: {measured}; model {model['expected_s']:.4f} s, {errors[name]:+.1%}", flush=True)
    ranked = sorted(errors, key=lambda name: abs(errors[name]))
    print(f"The model answers in {len(errors)} settings, and declines in {declined}.")
    if ranked:
        print(f"The median error is {abs(errors[ranked[len(ranked) // 2]]):.1%}.")
        print(f"The worst is {errors[ranked[-1]]:+.1%}: {ranked[-1]}.")
    return int(failed or not errors)


if __name__ == "__main__":
    sys.exit(main())
