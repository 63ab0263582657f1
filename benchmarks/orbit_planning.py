"""The time and memory that planning a day takes: 8,000 satellites over 10 sites, beside 800 over one.

Each is planned in a process of its own, and timed without Python's start. A terminal shows the progress bar.
"""

import argparse
import contextlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SHELLS = [(15.06, 53.0), (15.09, 43.0), (14.98, 70.0), (15.01, 97.6)]  # revolutions a day, and inclination
SITES = [(51.5, 0), (-33.9, 151), (39.7, -105), (1.4, 104), (69.6, 19), (35.7, 140), (-23.6, -47), (28.6, 77)]
SITES += [(45.5, -74), (-1.3, 37)]
PER_PLANE, MOST_RATIO, MOST_MB = 40, 30, 1000


def write_scenario(folder: Path, satellites: int, sites: int) -> Path:
    rows = ["NORAD_CAT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,"]
    rows[0] += "MEAN_ANOMALY,BSTAR"
    for number in range(satellites):
        plane, slot = divmod(number, PER_PLANE)
        motion, tilt = SHELLS[plane % len(SHELLS)]
        node, anomaly = 360 * plane * PER_PLANE / satellites, (360 * slot / PER_PLANE + 7 * plane) % 360
        rows.append(f"{number + 1},2030-01-01T00:00:00,{motion},0.0001,{tilt},{node},0,{anomaly},0.0001")
    (folder / "orbits.csv").write_text("\n".join(rows))
    scenario = {
        "version": 1,
        "duration": "1d",
        "catalogue": {"items": 10, "size": "1000B"},
        "satellite": {"rate": "2mbit", "orbit": {"file": "orbits.csv", "mask": "10deg"}},
        "cells": {
            f"site{number}": {"site": {"latitude": north, "longitude": east}, "clients": {"count": 1}}
            for number, (north, east) in enumerate(SITES[:sites])
        },
    }
    (path := folder / "scenario.yaml").write_text(json.dumps(scenario))
    return path


def measure(command: str, path: str) -> None:
    from skyhop.testbed.api import make_plan
    from skyhop.testbed.cli.commands.passes import passes
    from skyhop.testbed.cli.output import progress_bar
    from skyhop.testbed.scenario.progress import progress_display

    progress_display.set(progress_bar)
    began = time.monotonic()
    if command == "plan":
        make_plan(path)
    else:
        with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(nowhere):
            passes(Path(path), as_json=True)
    print(time.monotonic() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--satellites", type=int, default=8000)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the commands do
    if options.measure:
        return measure(*options.measure)
    for command, what in (("plan", "planning a run"), ("passes", "skyhop passes --json")):
        figures = []
        for satellites, sites in ((options.satellites // 10, 1), (options.satellites, 10)):
            with tempfile.TemporaryDirectory() as folder:
                path = write_scenario(Path(folder), satellites, sites)
                printed = subprocess.check_output([sys.executable, __file__, "--measure", command, path])
            figures.append((taken := tuple(map(float, printed.split())))[0])
            print(f"{what}: {satellites} satellites over {sites}: {taken[0]:.2f} s, {taken[1]:.0f} MB")
        ratio = figures[1] / figures[0]
        print(f"{what}: ratio {ratio:.1f} (target: under {MOST_RATIO}, in under {MOST_MB} MB)")


if __name__ == "__main__":
    main()
