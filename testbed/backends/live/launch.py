"""What each process of a live run is told, and how it is run."""

import asyncio
import dataclasses
import functools
import json
import logging
import os
import sys
from collections.abc import Coroutine, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import uvloop

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.live.control import Topics
from skyhop.testbed.backends.live.mqtt import Broker
from skyhop.testbed.scenario.files import make_scenario
from skyhop.testbed.scenario.plan.plan import Plan


@dataclass(frozen=True)
class Launch:
    scenario: dict[str, Any]
    speed: float
    run: str  # tells this run's topics from another's
    broker: Broker
    folder: str  # for stores and captures
    pcap: bool = False
    steerable: bool = False  # a user may change links and walk into nodes
    arbiters: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)  # with their channels

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Launch":
        fields = json.loads(text)
        return cls(**fields | {"broker": Broker(**fields["broker"])})

    @property
    def topics(self) -> Topics:
        return Topics(self.run)

    @property
    def path(self) -> Path:
        return Path(self.folder)

    def plan(self) -> Plan:
        return Plan(make_scenario(self.scenario), self.speed)


@functools.cache
def start_logging() -> None:
    """Once, also for forked children: it visits every logger, and so would copy as many pages."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", force=True)


def run_process(main: Coroutine[Any, Any, None]) -> None:
    """Any error ends the process, also one in a callback, so that a fault never passes for radio loss."""

    def fail(error: BaseException | None) -> None:
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        logging.error("%s", error, exc_info=None if isinstance(error, SkyhopError) else error)
        sys.stderr.flush()
        os._exit(1)

    def callback_failed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if "future" in context or "exception" not in context:  # the remains of a lost connection
            logging.info("%s", context["message"])
        else:
            fail(context["exception"])

    start_logging()
    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        runner.get_loop().set_exception_handler(callback_failed)
        try:
            runner.run(main)
        except Exception as error:
            fail(error)
