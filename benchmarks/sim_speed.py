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
from pathlib import Path

HERE = Path(__file__).parent
MALLS = {"disc": HERE.parent / "examples/scenarios/mall.yaml", "802.11b": HERE / "mall-802.11b.yaml"}


def timed(command: list[str]) -> tuple[float, str]:
    began = time.monotonic()
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.monotonic() - began, output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--radio", choices=MALLS, default="disc")
    parser.add_argument("--scale", type=float, default=1, help="of the warm-up and the measured time")
    given, rounds = parser.parse_args(), []
    changes = {"warmup": f"{6000 * given.scale:g}s", "duration": f"{1000 * given.scale:g}s"}
    for _ in range(given.rounds):
        with tempfile.TemporaryDirectory() as out:
            options = f"backend='sim', out={out!r}, changes={changes}, report=False"
            program = f"import skyhop; skyhop.run({str(MALLS[given.radio])!r}, {options})"
            own_s, _ = timed([sys.executable, "-c", program])
            with Path(out, "requests.csv").open() as file:
                simulated_s = max(float(r["issued_s"]) + float(r["latency_s"]) for r in csv.DictReader(file))
        peer_s, output = timed(["ns", str(HERE / "peers/hellos.tcl"), str(simulated_s)])
        rounds.append((own_s, peer_s))
    own, peer = (statistics.median(times) * 1000 / simulated_s for times in zip(*rounds, strict=True))
    print(f"seconds per 1,000 simulated: Skyhop {own:.2f}, ns-2 {peer:.2f}, ratio {own / peer:.2f}")
    print("ns-2's nodes", *re.findall(r"heard \d+", output), f"hellos in {simulated_s:.0f} s")


if __name__ == "__main__":
    main()
