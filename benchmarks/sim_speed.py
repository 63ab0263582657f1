"""mall.yaml with policy hrw in sim, beside ns-2 sending only the hellos. Needs ns2.

Both times are the whole command's. ns-2 simulates as long as Skyhop did: 7,000 s, and the drain until
the last answer. The targets are a ratio of 0.5 on the disc, and of 1.5 on 802.11b.
"""

import argparse
import csv
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

HERE = Path(__file__).parent
MALLS = {"disc": HERE.parent / "examples/scenarios/mall.yaml", "802.11b": HERE / "mall-802.11b.yaml"}


def timed(command: list[str]) -> tuple[float, str]:
    began = time.monotonic()
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.monotonic() - began, output


def scaled(scale: float) -> dict[str, str]:
    return {"warmup": f"{6000 * scale:g}s", "duration": f"{1000 * scale:g}s"}


def ns2_s(simulated_s: float) -> tuple[float, int]:
    """Its time, and the hellos that its nodes heard."""
    taken_s, output = timed(["ns", str(HERE / "peers/hellos.tcl"), str(simulated_s)])
    return taken_s, int(re.findall(r"heard (\d+)", output)[0])


def skyhop_s(python: str, scenario: Path, scale: float) -> tuple[float, float]:
    """Its time, and the time that it simulated."""
    with tempfile.TemporaryDirectory() as out:
        options = f"backend='sim', out={out!r}, changes={scaled(scale)}, report=False"
        taken_s, _ = timed([python, "-P", "-c", f"import skyhop; skyhop.run({str(scenario)!r}, {options})"])
        with Path(out, "requests.csv").open() as file:
            return taken_s, max(float(r["issued_s"]) + float(r["latency_s"]) for r in csv.DictReader(file))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--radio", choices=MALLS, default="disc")
    parser.add_argument("--scale", type=float, default=1, help="of the warm-up and the measured time")
    parser.add_argument("--beside", metavar="PYTHON", help="the interpreter of another version")
    given, times_s = parser.parse_args(), defaultdict(list)
    versions = {"Skyhop": sys.executable} | ({"the other version": given.beside} if given.beside else {})
    for _ in range(given.rounds):
        for name, python in versions.items():
            taken_s, simulated_s = skyhop_s(python, MALLS[given.radio], given.scale)
            times_s[name].append(taken_s * 1000 / simulated_s)
        taken_s, heard = ns2_s(simulated_s)
        times_s["ns-2"].append(taken_s * 1000 / simulated_s)
    medians_s = {name: statistics.median(each) for name, each in times_s.items()}
    for name, median_s in medians_s.items():
        print(f"{name}: {median_s:.2f} s per 1,000 simulated, {median_s / medians_s['ns-2']:.2f} of ns-2's")
    print(f"ns-2's nodes heard {heard} hellos in {simulated_s:.0f} s")


if __name__ == "__main__":
    main()
