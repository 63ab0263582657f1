"""The launcher's way into the overlay: one container on the manager, which every other container calls.

Its line is the standard input and output of `docker run`, and each call is a stream inside that line. So no
port is published, and when the launcher ends, the hub does, and with it every container.
"""

import asyncio
import collections
import contextlib
import itertools
import socket
import subprocess
import time
from pathlib import Path
from typing import Any

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.clients import DockerClients
from skyhop.testbed.backends.docker.container import last_words
from skyhop.testbed.backends.docker.engine import build_remedy, image_name
from skyhop.testbed.backends.docker.line import Ends, Line
from skyhop.testbed.backends.swarm.clocks import ClockOffset, ClockSample
from skyhop.testbed.backends.swarm.manager import HUB
from skyhop.testbed.docker.boot import GREETING, LAUNCHER_PORT, pack_source, read_source
from skyhop.testbed.measure.folder import log_path

_GREETING_S, _ANSWER_S = 120.0, 30.0
_CLOCK_READINGS = 4


def swarm_source() -> bytes:
    """An image's `boot` always runs `keeper`, so the swarm's agent is sent in its place."""
    files = read_source()
    agent = b"from skyhop.testbed.backends.swarm.agent import main\n\nmain()\n"
    return pack_source(files | {"testbed/docker/keeper.py": agent})


class HubGone(SkyhopError):
    """Its container has ended, or does not answer."""


class Hub:
    def __init__(self, clients: DockerClients, folder: Path) -> None:
        self.clock = ClockOffset()  # the manager's, against the launcher's
        self.calls: dict[str, asyncio.Queue[Ends]] = collections.defaultdict(asyncio.Queue)  # by host name
        self._clients, self._log = clients, log_path(folder, HUB)
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._numbers = itertools.count()
        self._tasks: set[asyncio.Task[None]] = set()
        self._writers: list[asyncio.StreamWriter] = []

    async def open(self, arguments: list[str]) -> None:
        with self._log.open("ab") as errors:
            client = await self._clients.start(arguments, subprocess.PIPE, errors)
        assert client.stdin and client.stdout
        try:
            greeting = await asyncio.wait_for(client.stdout.readline(), _GREETING_S)
        except TimeoutError:
            raise SkyhopError("the manager does not start a container; restart its engine") from None
        if greeting.split()[:1] != [GREETING]:
            raise SkyhopError(
                f"the manager cannot start the image {image_name()} ({last_words(self._log)}); "
                f"if it is an old one, {build_remedy()}"
            )
        client.stdin.write(swarm_source())
        self._line = Line((client.stdout, client.stdin), self._called)
        self._listening = asyncio.create_task(self._listen())
        self._tasks.add(self._listening)
        await self._line.send("serve", LAUNCHER_PORT, True)
        await self.read_clock()

    async def read_clock(self) -> None:
        samples = []
        for _ in range(_CLOCK_READINGS):
            asked_ns = time.monotonic_ns()
            monotonic_ns, wall_ns = await self._ask("read_clock")
            samples.append(ClockSample(asked_ns, monotonic_ns, wall_ns, time.monotonic_ns()))
        self.clock.add(samples)

    async def probe(self, alias: str) -> list[ClockSample]:
        """A container's clocks against the manager's; none if it does not answer."""
        return [ClockSample(*each) for each in await self._ask("probe", alias)]

    async def close(self) -> None:
        for writer in self._writers:
            writer.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _ask(self, kind: str, *values: object) -> Any:
        number = next(self._numbers)
        self._answers[number] = answer = asyncio.get_running_loop().create_future()
        await self._line.send(kind, number, *values)
        await asyncio.wait([answer, self._listening], timeout=_ANSWER_S, return_when=asyncio.FIRST_COMPLETED)
        del self._answers[number]
        if not answer.done():
            raise HubGone(f"the manager's engine, or the run's container '{HUB}' there, was lost")
        return answer.result()

    async def _listen(self) -> None:
        async for kind, values in self._line.messages():
            if kind == "answer" and values[0] in self._answers:
                self._answers[values[0]].set_result(values[1])

    async def _called(self) -> Ends:
        ours, lines = socket.socketpair()
        self._tasks.add(task := asyncio.create_task(self._greet(await asyncio.open_connection(sock=ours))))
        task.add_done_callback(self._tasks.discard)
        return await asyncio.open_connection(sock=lines)

    async def _greet(self, ends: Ends) -> None:
        self._writers.append(ends[1])
        with contextlib.suppress(OSError, ValueError):
            greeting, alias = (await ends[0].readline()).split()
            if greeting == GREETING:
                return self.calls[alias.decode()].put_nowait(ends)
        ends[1].close()
