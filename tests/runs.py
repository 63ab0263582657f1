"""Small scenarios, and ways to run them, for tests of the whole testbed."""

import random
import subprocess
import sys
from pathlib import Path

import skyhop

SCENARIOS = Path(__file__).resolve().parents[1] / "examples" / "scenarios"
SKYHOP = [sys.executable, "-m", "skyhop"]

TINY = {
    "version": 1,
    "warmup": "1s",
    "duration": "2s",
    "catalogue": {"items": 10, "size": "1000B"},
    "satellite": {"rate": "400kbit"},
    "cells": {"north": {"clients": {"count": 2}, "requests": {"rate": "50/s"}}},
}


def simulate(scenario, out, changes=None, **options):
    return skyhop.run(scenario, backend="sim", out=out, changes=changes, report=False, **options)


def run_live(scenario, out, changes=None, **options):
    return skyhop.run(scenario, backend="netns", out=out, changes=changes, report=False, **options)


def command(*arguments, **options):
    return subprocess.run([*SKYHOP, *map(str, arguments)], capture_output=True, text=True, **options)


def write_files(folder, sizes):
    folder.mkdir(parents=True, exist_ok=True)
    for number, size in enumerate(sizes):
        (folder / f"file-{number}.bin").write_bytes(random.Random(number).randbytes(size))
    return folder
