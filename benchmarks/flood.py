"""Does the channel bind a foreign program that sends multicast without pause?

python benchmarks/flood.py [SECONDS]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import skyhop

PROGRAM = [sys.executable, "-S", str(Path(__file__).with_name("multicast.py"))]
FRAME_BITS, RATE_BPS, SEGMENT_S, SILENCE_S = 1042 * 8, 2e6, 0.2, 0.3
SCENARIO = {
    "version": 1,
    "duration": "1h",
    "catalogue": {"items": 20, "size": "1000B"},
    "cells": {
        "c": {
            "station": {"rate": "2mbit", "segment": f"{SEGMENT_S}s", "silence": f"{SILENCE_S}s"},
            "clients": {"count": 3, "policy": "none"},
            "mesh": {"range": "250m", "positions": [["0m", "0m"], ["200m", "0m"], ["400m", "0m"]]},
            "requests": {"rate": "50/s", "zipf": {"alpha": 1}},
        }
    },
}


def flood(seconds: float, out: str) -> dict[str, Any]:
    """c-1 sends. c-2 is in its range, and c-3 only in c-2's."""
    with skyhop.Testbed(SCENARIO, out=out, pcap=True, report=False) as testbed:
        epoch_s = time.time() - testbed.now
        listeners = [
            subprocess.Popen(testbed.command(node, [*PROGRAM, "listen", seconds + 1]), stdout=subprocess.PIPE)
            for node in ("c-2", "c-3")
        ]
        for listener in listeners:
            listener.stdout.readline()
        sent = int(testbed.exec("c-1", [*PROGRAM, "send", seconds], check=True).stdout)
        near, far = (json.loads(listener.communicate()[0]) for listener in listeners)
    periods = [divmod(heard_s - epoch_s, SEGMENT_S + SILENCE_S) for heard_s in near]
    into_segment_s = [phase_s for _, phase_s in periods if phase_s < SEGMENT_S]
    # A frame is heard when it ends, so the last of a silence may be handed over just after it.
    silences = [number - (phase_s < SEGMENT_S) for number, phase_s in periods]
    fullest = max(map(silences.count, set(silences)))
    summary = testbed.result.summary
    return {
        "sent": sent,
        "heard_in_range": len(near),
        "heard_out_of_range": len(far),
        "heard_during_segments": len(into_segment_s),
        "latest_into_a_segment_ms": max(into_segment_s, default=0) * 1e3,
        "fullest_silence_over_rate": fullest * FRAME_BITS / SILENCE_S / RATE_BPS,
        "requests": summary["requests"],
        "mean_latency_s": summary["latency_s"]["mean"],
        "problems": summary["problems"],
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(flood(float(sys.argv[1]) if sys.argv[1:] else 10, folder), indent=1))
