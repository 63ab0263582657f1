"""How much faster a sweep of 24 points is on two workers than on one. Needs two idle cores.

It times the whole command, start-up and report included. Fails under 1.7 times, or if the tables differ.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

SCENARIO = Path(__file__).resolve().parents[1] / "examples" / "station-cache" / "scenario.yaml"
GRID = [
    *("--vary", "cells.town.station.cache=2,4,6,8,10,12"),
    *("--vary", "satellite.link.loss=0%,1%,2%,5%"),
    *("--set", "duration=30s"),
]
TARGET = 1.7


def timed(workers: int, out: Path) -> tuple[float, bytes]:
    command = [
        sys.executable,
        "-m",
        "skyhop",
        "sweep",
        SCENARIO,
        *GRID,
        "--workers",
        f"{workers}",
        "--out",
        out,
    ]
    start = time.monotonic()
    subprocess.run(command, check=True, capture_output=True)
    wall_s = time.monotonic() - start
    print(f"--workers {workers}: {wall_s:.1f} s", flush=True)
    return wall_s, (out / "sweep.csv").read_bytes()


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        (one_s, table), (two_s, other) = (timed(workers, Path(folder, f"{workers}")) for workers in (1, 2))
    print(f"{one_s / two_s:.2f} times as fast; the tables {'are the same' if table == other else 'DIFFER'}")
    return int(one_s / two_s < TARGET or table != other)


if __name__ == "__main__":
    sys.exit(main())
