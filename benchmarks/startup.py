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
import sys, skyhop
scenario = {
    "version": 1, "duration": "60s", "catalogue": {"items": 100, "size": "1000B"},
    "satellite": {"rate": "200kbit"},
    "cells": {"a": {"clients": {"count": int(sys.argv[1]) - 1}, "requests": {"rate": "20/s"}}},
}
testbed = skyhop.Testbed(scenario, out=sys.argv[2], report=False)
try:
    from skyhop.testbed.backends.live.controller import Controller
except ImportError:  # in the first release
    from skyhop.testbed.live.roll import Roll as Controller
tell = Controller.tell_everyone
Controller.tell_everyone = lambda self, **state: (print("ready", flush=True), tell(self, **state))
with testbed:
    sys.stdin.read()
"""
IMPORTS = {"the same imports": "skyhop.testbed.backends.live.node", "three imports": "msgpack, aiomqtt"}
TARGET = 0.2  # of the time of Mininet with three imports, for 100 nodes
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
    parser.add_argument("--beside", metavar="PYTHON", help="the interpreter of another version of Skyhop")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    bytecode = tempfile.TemporaryDirectory()  # an installed package has it, and a checkout may not
    os.environ["PYTHONPYCACHEPREFIX"] = bytecode.name
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    for python in filter(None, [sys.executable, options.beside]):
        with tempfile.TemporaryDirectory() as out:
            subprocess.run([python, "-P", "-c", SKYHOP, "2", out], input=b"", capture_output=True, check=True)
    mininet = [*ISOLATED, "/usr/bin/python3", str(Path(__file__).parent / "peers/mininet_hosts.py")]
    for peer in options.peers:
        subprocess.run(
            [*mininet, "1", sys.executable, IMPORTS[peer]], input=b"", capture_output=True, check=True
        )
    arguments = ["-P", "-c", SKYHOP, str(options.nodes)]
    results: dict[str, list[tuple[float, float]]] = {}
    for _ in range(options.rounds):
        with tempfile.TemporaryDirectory() as out:
            commands = {"Skyhop": [sys.executable, *arguments, f"{out}/own"]}
            if options.beside:
                commands["Other Skyhop"] = [options.beside, *arguments, f"{out}/other"]
            for peer in options.peers:
                commands[f"Mininet, {peer}"] = [*mininet, str(options.nodes), sys.executable, IMPORTS[peer]]
            for name, command in commands.items():
                results.setdefault(name, []).append(launch(command, options.nodes))
    medians = {name: list(map(statistics.median, zip(*rows, strict=True))) for name, rows in results.items()}
    own_s, own_mb = medians["Skyhop"]
    for name, (ready_s, memory_mb) in medians.items():
        ratios = f"Skyhop takes {own_s / ready_s:.2f} of its time and {own_mb / memory_mb:.2f} of its memory"
        print(f"{name:28} {ready_s:6.2f} s {memory_mb:6.1f} MB a node   {ratios * (name != 'Skyhop')}")
    if peer := medians.get("Mininet, three imports"):
        print(f"Time against Mininet with three imports: {own_s / peer[0]:.2f} (target: at most {TARGET})")


if __name__ == "__main__":
    main()
