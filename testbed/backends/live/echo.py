"""How long a message takes through the broker and the origin's event loop, as every uplink answer does."""

import asyncio
import contextlib
import time
from collections.abc import Callable

TOPIC = "skyhop/uplink/echo"
_GAP_S = 0.1


class Echo:
    """Real seconds, as totals."""

    def __init__(self) -> None:
        self.totals = {"echo_s": 0.0, "echoes": 0.0}

    async def run(self, publish: Callable[[bytes], None]) -> None:
        due = time.monotonic()
        while True:
            publish(str(due).encode())  # the time that it was due, so that a stalled origin shows too
            due += _GAP_S
            await asyncio.sleep(due - time.monotonic())

    def heard(self, payload: bytes) -> None:
        with contextlib.suppress(ValueError):
            self.totals["echo_s"] += max(0, time.monotonic() - float(payload))
            self.totals["echoes"] += 1
