"""Runs scenarios for a sweep: a JSON line in for each, and a JSON line out with its error or null.

The end of its input means that the sweep has ended or was killed, and stops the run in hand.
"""

import _thread
import contextlib
import json
import os
import queue
import signal
import sys
import threading
import traceback
from pathlib import Path
from typing import Any

from skyhop.errors import SkyhopError
from skyhop.testbed import api
from skyhop.testbed.api.plans import plan_at
from skyhop.testbed.scenario.files import make_scenario


def run(job: dict[str, Any]) -> str | None:
    folder = Path(job["folder"])
    try:
        plan = plan_at(make_scenario(job["scenario"], folder=Path(job["inputs"])), job["speed"])
        api.run(plan, backend=job["backend"], out=folder, report=False)
    except Exception as error:  # a user's policy may raise anything
        with contextlib.suppress(OSError):
            (folder / "traceback.txt").write_text(traceback.format_exc(), encoding="utf-8")
        return str(error) if isinstance(error, SkyhopError) else f"{type(error).__name__}: {error}"
    return None


def main() -> None:
    jobs: queue.SimpleQueue[str] = queue.SimpleQueue()
    orders, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a policy prints is no reply

    def listen() -> None:
        for line in orders:
            jobs.put(line)
        _thread.interrupt_main()
        jobs.put("")

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        threading.Thread(target=listen, daemon=True).start()
        while line := jobs.get():
            print(json.dumps(run(json.loads(line))), file=replies)
    sys.stdout.flush()


if __name__ == "__main__":
    main()
