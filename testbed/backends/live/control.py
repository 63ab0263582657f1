"""A process's side of the run's control: it hears orders and sends numbered reports, in msgpack over MQTT.

Either may be lost. Each report names the latest state heard, so the launcher can repeat it; and the latest
reports are kept, so the launcher can ask again for one that it missed.
"""

import asyncio
import contextlib
import dataclasses
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgpack

from skyhop.testbed.backends.live.mqtt import Broker, Connection

ARBITER = "arbiter"
_REPORTS_KEPT = 120
_MOST_REPORTS_PER_S = 50


@dataclass(frozen=True)
class State:
    """What the launcher wants of everyone. A higher `serial` replaces a lower."""

    serial: int = 0
    epoch_s: float | None = None  # the wall-clock time of scenario time 0
    stop_s: float | None = None  # if the run is cut short
    finish: bool = False


@dataclass(frozen=True)
class Topics:
    """Members are the arbiter and the sites by number, so no user's text is in a topic."""

    run: str

    @property
    def everyone(self) -> str:
        return f"skyhop/{self.run}/control/all"

    def control(self, member: str) -> str:
        return f"skyhop/{self.run}/control/{member}"

    def report(self, member: str) -> str:
        return f"skyhop/{self.run}/report/{member}"

    def outer(self, topic: str) -> str:
        """A node's uplink topic on the broker, which other runs may share."""
        return f"skyhop/{self.run}/{topic[7:]}" if topic.startswith("skyhop/uplink/") else topic

    def inner(self, topic: str) -> str:
        prefix = f"skyhop/{self.run}/"
        return f"skyhop/{topic[len(prefix) :]}" if topic.startswith(prefix) else topic


def report_gap_s(processes: int) -> float:
    """A report costs its sender, the broker and the launcher some 4 ms, so a large run reports less often."""
    return max(0.25, math.sqrt(processes) / 6, processes / _MOST_REPORTS_PER_S)


class Member:
    """`report` gives the process's part of each report. `order` gets what is not a state or a resend."""

    def __init__(
        self,
        broker: Broker,
        topics: Topics,
        name: str,
        incarnation: int,
        state_changed: Callable[[State], None],
        report: Callable[[], dict[str, Any]],
        order: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        self.state = State()
        self._connection = Connection(broker, [topics.everyone, topics.control(name)], self._received)
        self._topic, self._incarnation = topics.report(name), incarnation
        self._state_changed, self._report, self._order = state_changed, report, order
        self._sent: deque[tuple[int, bytes]] = deque(maxlen=_REPORTS_KEPT)
        self._number = 0

    async def run(self, gap_s: float, offset_s: float = 0.0) -> None:
        """`offset_s` spreads the processes' reports over the gap, by a clock that all on a host share."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._connection.run())
            await self._connection.connected.wait()
            self.send()
            while True:
                await asyncio.sleep(gap_s / 2 + (offset_s - time.monotonic() - gap_s / 2) % gap_s)
                await self._connection.connected.wait()
                self.send()

    def send(self, **extra: Any) -> None:
        head = {"incarnation": self._incarnation, "number": self._number, "serial": self.state.serial}
        payload = msgpack.packb(head | self._report() | extra)
        self._sent.append((self._number, payload))
        self._number += 1
        self._connection.publish(self._topic, payload)

    def _received(self, topic: str, payload: bytes) -> None:
        order = read_message(payload)
        if "state" in order:
            if (state := State(*order["state"])).serial > self.state.serial:
                self.state = state
                self._state_changed(state)
                if state.finish:
                    self.send()
        elif "resend" in order:
            for number, report in self._sent:
                if number >= order["resend"]:
                    self._connection.publish(self._topic, report)
        elif order and self._order:
            self._order(order)


def state_order(state: State) -> dict[str, Any]:
    return {"state": dataclasses.astuple(state)}


def read_message(payload: bytes) -> dict[str, Any]:
    """Empty if it is not one of ours, as anyone may publish on an outside broker."""
    with contextlib.suppress(ValueError, TypeError):
        if isinstance(message := msgpack.unpackb(payload), dict):
            return message
    return {}
