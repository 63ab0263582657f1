"""Launch time and memory of 100 nodes, beside Mininet. Needs root, mininet and bridge-utils.

Time runs from starting the command until every node is ready. Memory is the PSS of every process of the
testbed, launcher and broker included, over the nodes. Mininet's hosts import either all that a Skyhop node
does, or only its event loop, wire and MQTT libraries.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from host import ISOLATED, descendants, pss_mb

SKYHOP = """
import sys, time, skyhop
from skyhop.testbed.backends.live.controller import Controller
tell = Controller.tell_everyone
Controller.tell_everyone = lambda self, **state: (print("ready", flush=True), tell(self, **state))
scenario = {
    "version": 1, "duration": "60s", "catalogue": {"items": 100, "size": "1000B"},
    "satellite": {"rate": "200kbit"},
    "cells": {"a": {"clients": {"count": int(sys.argv[1]) - 1}, "requests": {"rate": "20/s"}}},
}
with skyhop.Testbed(scenario, out=sys.argv[2], report=False):
    sys.stdin.read()
"""
IMPORTS = {"the same imports": "skyhop.testbed.backends.live.node", "three imports": "msgpack, aiomqtt"}
SETTLE_S = 6  # by then Skyhop's nodes have heard the catalogue and served requests


def launch(command: list[str], nodes: int) -> tuple[float, float]:
    began = time.monotonic()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout and process.stdout.readline() == "ready\n"
        ready_s = time.monotonic() - began
        time.sleep(SETTLE_S)
        memory_mb = sum(map(pss_mb, [process.pid, *descendants(process.pid)]))
        process.communicate()
    time.sleep(2)  # the kernel takes namespaces down in the background
    return ready_s, memory_mb / nodes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peers", nargs="*", choices=IMPORTS, default=list(IMPORTS))
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    mininet = [*ISOLATED, "/usr/bin/python3", str(Path(__file__).parent / "peers/mininet_hosts.py")]
    results: dict[str, list[tuple[float, float]]] = {}
    for _ in range(options.rounds):
        with tempfile.TemporaryDirectory() as out:
            commands = {"Skyhop": [sys.executable, "-c", SKYHOP, str(options.nodes), out]}
            for peer in options.peers:
                commands[f"Mininet, {peer}"] = [*mininet, str(options.nodes), sys.executable, IMPORTS[peer]]
            for name, command in commands.items():
                results.setdefault(name, []).append(launch(command, options.nodes))
    medians = {name: list(map(statistics.median, zip(*rows, strict=True))) for name, rows in results.items()}
    own_s, own_mb = medians["Skyhop"]
    for name, (ready_s, memory_mb) in medians.items():
        ratios = f"Skyhop takes {own_s / ready_s:.2f} of its time and {own_mb / memory_mb:.2f} of its memory"
        print(f"{name:28} {ready_s:6.2f} s {memory_mb:6.1f} MB a node   {ratios * (name != 'Skyhop')}")


if __name__ == "__main__":
    main()
