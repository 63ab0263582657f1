"""How long `skyhop report` takes on a million requests, and how large the page is.

The folder is that of a sim run with three cells, whose rows are repeated along the time axis up to the count.
Fails at 20 s or 5 MB.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import count, islice
from pathlib import Path

from skyhop.testbed.api import run
from skyhop.testbed.measure.folder import Result

REQUESTS, LIMIT_S, LIMIT_BYTES, DURATION_S = 1_000_000, 20, 5_000_000, 10
CELL = {
    "station": {"rate": "1mbit", "cache": 20, "segment": "100ms", "silence": "100ms"},
    "clients": {"count": 8, "cache": 5, "policy": "hrw"},
    "mesh": {"range": "250m", "area": ["600m", "600m"]},
    "requests": {"rate": "40/s", "zipf": {"alpha": 0.8}},
}
SCENARIO = {
    "version": 1,
    "warmup": "0s",
    "duration": f"{DURATION_S}s",
    "catalogue": {"items": 100, "size": "1000B"},
    "satellite": {"rate": "500kbit"},
    "cells": dict.fromkeys(["north", "east", "south"], CELL),
}


def stretch(result: Result) -> None:
    rows, summary = list(result.requests()), result.summary
    laps = (
        row | {"issued_s": f"{float(row['issued_s']) + lap * DURATION_S:.6f}"}
        for lap in count()
        for row in rows
    )
    with (result.folder / "requests.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(islice(laps, REQUESTS))
    summary["requests"]["issued"] = REQUESTS
    summary["measured_s"][1] = DURATION_S * REQUESTS / len(rows)
    (result.folder / "summary.json").write_text(json.dumps(summary))


def time_report(folder: Path, requests: int) -> bool:
    start, before = time.perf_counter(), os.times()
    subprocess.run(
        [Path(sys.executable).with_name("skyhop"), "report", folder], check=True, capture_output=True
    )
    taken_s, size_bytes = time.perf_counter() - start, (folder / "report.html").stat().st_size
    processor_s = sum(os.times()[2:4]) - sum(before[2:4])
    print(f"{requests:,} requests: {taken_s:.1f} s ({processor_s:.1f} s of CPU), {size_bytes / 1e6:.2f} MB")
    return taken_s < LIMIT_S and size_bytes < LIMIT_BYTES


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        result = run(SCENARIO, backend="sim", out=folder, report=False)
        time_report(result.folder, result.summary["requests"]["issued"])
        stretch(result)
        return int(not time_report(result.folder, REQUESTS))


if __name__ == "__main__":
    sys.exit(main())
