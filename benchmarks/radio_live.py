"""Foreign programs on the live 802.11 radio, each figure beside that of ns-3.37 with the same settings.

Plain UDP programs run in the nodes, as under `skyhop exec`. The target is 5% on a goodput, and 0.04 on a
share. The frames that were sent on the air are counted in a capture.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from radio_tables import (
    DISTANCE,
    DISTANCES_M,
    HIDDEN,
    PAYLOAD_BYTES,
    SATURATION,
    Figure,
    Traffic,
    print_figures,
)

import skyhop
from skyhop.testbed.capture.reader import CaptureFile

PROGRAM = [sys.executable, "-S", str(Path(__file__).parent / "peers/frames.py")]
EVERYONE = "255.255.255.255"
CAPACITY_PER_S = {"b": 205, "a": 635}  # of a lone sender
SETTLING_S, GOODPUT, SHARE = 1.0, 0.05, 0.04


def run_live(traffic: Traffic, seconds: float) -> Traffic:
    """Fills in `traffic` as its own `run` does. A saturated sender offers more than it can ever send."""
    senders, scenario = len(traffic.senders_m), traffic.scenario()
    per_s = traffic.per_s or CAPACITY_PER_S[traffic.phy] * min(1.2, 2.5 / senders**0.8)
    with tempfile.TemporaryDirectory() as out:
        with skyhop.Testbed(scenario, out=out, pcap=True, report=False) as testbed:
            nodes = [f"c-{n + 1}" for n in range(senders + len(traffic.listeners_m))]
            addresses = [testbed.address(node, "radio0") for node in nodes]
            start, span_s = time.time() + 1.5 + 0.1 * len(nodes), SETTLING_S + seconds
            to = addresses[senders] if traffic.unicast else EVERYONE
            send = [*PROGRAM, "send", to, start, span_s, per_s, int(bool(traffic.per_s))]
            commands = [send] * senders + [[*PROGRAM, "listen", start, span_s]] * len(traffic.listeners_m)
            programs = [
                subprocess.Popen(testbed.command(node, command), stdout=subprocess.PIPE)
                for node, command in zip(nodes, commands, strict=True)
            ]
            outputs = [json.loads(program.communicate()[0]) for program in programs]
        traffic.attempts = Counter(
            nodes.index(frame.sender.name)
            for frame in CaptureFile(Path(out, "radio-c.pcapng"))
            if frame.size_bytes > PAYLOAD_BYTES and SETTLING_S < frame.stamp_ns / 1e9 - start < span_s
        )
    traffic.seconds = seconds
    traffic.heard = Counter(
        (addresses.index(sender), listener)
        for listener, heard in enumerate(outputs[senders:])
        for at_s, sender in heard
        if SETTLING_S < at_s < span_s
    )
    return traffic


def saturation(scale: float) -> Iterator[Figure]:
    for phy, senders, *references in SATURATION:
        for kind, (mbit, share) in ("broadcast", references[:2]), ("unicast", references[2:]):
            seconds = scale * (2 if senders == 1 else 12 if phy == "b" else 6)
            run = run_live(Traffic(phy, [0] * senders, unicast=kind == "unicast"), seconds)
            yield Figure(f"{phy}, {senders} saturated, {kind}: Mbit/s", mbit, run.mbit, GOODPUT * mbit)
            yield Figure(f"{phy}, {senders} saturated, {kind}: received", share, run.of_attempts, SHARE)


def hidden(scale: float) -> Iterator[Figure]:
    """The lightest load is left out: it would need minutes to bring its own noise under 5%."""
    for phy, per_s, broadcast, mbit, _, of_attempts in HIDDEN[1:]:
        name, seconds = f"{phy}, hidden, {per_s}/s", scale * max(10, 1000 / per_s)
        run = run_live(Traffic(phy, [-60, 60], per_s=per_s), seconds)
        yield Figure(f"{name}, broadcast: delivered", broadcast, run.of_attempts, SHARE)
        run = run_live(Traffic(phy, [-60, 60], per_s=per_s, unicast=True), 1.5 * seconds)
        yield Figure(f"{name}, unicast: Mbit/s", mbit, run.mbit, GOODPUT * mbit)
        yield Figure(f"{name}, unicast: of attempts", of_attempts, run.of_attempts, SHARE)


def fading(scale: float) -> Iterator[Figure]:
    for name, (radio, shares) in DISTANCE.items():
        run = run_live(Traffic("b", [0], DISTANCES_M, radio=radio), scale * (10 if radio else 1))
        for listener, (distance_m, share) in enumerate(zip(DISTANCES_M, shares, strict=True)):
            yield Figure(f"b, {name}, {distance_m} m", share, run.share(0, listener), SHARE)


TABLES = {table.__name__: table for table in (saturation, hidden, fading)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="append", choices=TABLES, help="all by default")
    parser.add_argument("--scale", type=float, default=1, help="of each run's length")
    arguments = parser.parse_args()
    print_figures(each for table in arguments.table or TABLES for each in TABLES[table](arguments.scale))


if __name__ == "__main__":
    main()
