"""Whether the testbed notices a bad host: flat.yaml healthy, short of CPU, and at an impossible rate."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import skyhop

FLAT = Path(__file__).parents[1] / "examples/scenarios/flat.yaml"
SPINNER = "import time\nend = time.monotonic() + 60\nwhile time.monotonic() < end: pass"
SPINNERS_PER_CORE = 30


def trial(name: str, spinners: int = 0, **changes: str) -> None:
    changes |= {"warmup": "2s", "duration": "8s"}
    with (
        tempfile.TemporaryDirectory() as out,
        skyhop.Testbed(FLAT, changes=changes, out=out, report=False) as testbed,
    ):
        # A session each, as the kernel may share the CPU between sessions first.
        command = [sys.executable, "-S", "-c", SPINNER]
        rivals = [subprocess.Popen(command, start_new_session=True) for _ in range(spinners)]
        try:
            testbed.wait()
        finally:
            for rival in rivals:
                rival.kill()
                rival.wait()
    result = testbed.result
    print(f"{name}: mean {result.mean_latency_s:.4f} s, {'valid' if result.valid else 'NOT VALID'}")
    for problem in result.summary["problems"]:
        print(f"  {problem}")


if __name__ == "__main__":
    trial("healthy")
    trial("crowded", 3 * len(os.sched_getaffinity(0)))
    trial("starved", SPINNERS_PER_CORE * len(os.sched_getaffinity(0)))
    trial("10 Gbit/s", **{"satellite.rate": "10gbit"})
