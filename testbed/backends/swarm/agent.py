"""Process 1 of every container on the swarm: the docker back end's agent, with a few more orders."""

import asyncio
import contextlib
import os
import resource
import signal
import socket
import stat
import subprocess
import sys
import threading
import time

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker import agent
from skyhop.testbed.backends.docker.line import Ends
from skyhop.testbed.backends.swarm import probes
from skyhop.testbed.backends.swarm.clocks import ClockFile, ClockSample
from skyhop.testbed.backends.swarm.commands import serve_command

_LAUNCHER_SILENT_S = 120  # as when its machine has gone, and the engine has not noticed


class SwarmAgent(agent.Agent):
    def __init__(self, ends: Ends) -> None:
        super().__init__(ends)
        self._tasks: set[asyncio.Task[None]] = set()
        self._addresses: dict[str, str] = {}

    async def run(self) -> None:
        """The launcher cannot read a service's log on another host, so it is sent the last words."""
        try:
            await super().run()
        except (SkyhopError, OSError) as error:
            await self._line.send("log", f"{error}\n".encode())
            raise

    async def set_clock(self, offset_ns: int, round_trip_ns: int) -> None:
        ClockFile().write(offset_ns, round_trip_ns)

    async def answer_probes(self) -> None:
        probes.answer_probes()

    async def fork_nodes(self, arbiter: str) -> None:
        """Each node of the arbiter's share gets namespaces and an agent, which calls the hub."""
        self._forker = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "skyhop.testbed.backends.swarm.forked", arbiter),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
        )
        assert self._forker.stdout
        if (said := (await self._forker.stdout.readline()).decode(errors="replace").strip()) != "ready":
            raise SkyhopError(said or "the nodes could not be forked")

    async def read_clock(self, number: int) -> None:
        """For the hub, which ends if the launcher stops asking."""
        signal.alarm(_LAUNCHER_SILENT_S)
        await self._line.send("answer", number, [time.monotonic_ns(), time.time_ns()])

    async def probe(self, number: int, alias: str) -> None:
        """For the hub. Other orders go on meanwhile."""

        def ask() -> list[ClockSample]:
            with contextlib.suppress(OSError):
                if alias not in self._addresses:
                    self._addresses[alias] = socket.gethostbyname(alias)
                return probes.probe(self._addresses[alias])
            return []

        def answer() -> None:
            asyncio.run_coroutine_threadsafe(self._line.send("answer", number, ask()), loop)

        loop = asyncio.get_running_loop()
        threading.Thread(target=answer, daemon=True).start()  # a pool would make hosts wait for a dead one

    async def _connect(self) -> Ends:
        """Outside the broker's container, each connection of the launcher is a user's command."""
        if self._port:
            return await super()._connect()
        ours, lines = socket.socketpair()
        self._tasks.add(task := asyncio.create_task(serve_command(await asyncio.open_connection(sock=ours))))
        task.add_done_callback(self._tasks.discard)
        return await asyncio.open_connection(sock=lines)


def main() -> None:
    signal.signal(signal.SIGALRM, lambda *_: os._exit(1))
    allow_many_files()
    if stat.S_ISSOCK(os.fstat(0).st_mode):
        with socket.socket(fileno=os.dup(0)) as line:
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            probes.give_up_when_cut_off(line)
    asyncio.run(agent.main(SwarmAgent))


def allow_many_files() -> None:
    """Each node is a connection or two."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with contextlib.suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
