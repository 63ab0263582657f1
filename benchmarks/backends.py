"""Run one scenario on several back ends, and compare each mean latency with the first's.

    python benchmarks/backends.py SCENARIO netns docker sim [--within 3] [--set KEY=VALUE]...

Fails if a run is not valid, or a mean is more than `--within` percent from the first.
"""

import argparse
import sys
import tempfile

import skyhop
from skyhop.testbed.scenario.files import parse_changes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario")
    parser.add_argument("backends", nargs="+")
    parser.add_argument("--within", type=float, default=3.0, metavar="PERCENT")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    first_s, agreed = None, True
    print(
        f"{'back end':8} {'mean ms':>9} {'ci95 ms':>8} {'ratio':>7} {'start s':>8} {'late p99 ms':>12} valid"
    )
    for backend in given.backends:
        with tempfile.TemporaryDirectory() as out:
            result = skyhop.run(given.scenario, backend=backend, out=out, changes=parse_changes(given.set))
        mean_s, timing = result.mean_latency_s, result.summary["timing"]
        first_s = first_s or mean_s
        interval_s = result.summary["latency_s"]["ci95"] or float("nan")
        print(
            f"{backend:8} {mean_s * 1e3:9.2f} {interval_s * 1e3:8.2f} {mean_s / first_s:7.4f} "
            f"{timing['startup_s']:8.1f} {timing['lateness_p99_s'] * 1e3:12.2f} {result.valid}",
            *(f"\n  {problem}" for problem in result.summary["problems"]),
            flush=True,
        )
        agreed &= result.valid and abs(mean_s / first_s - 1) <= given.within / 100
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
