"""Process 1 of every container. It obeys the launcher, and ends the container when their line closes.

The node, the arbiter or Mosquitto is its child, so the container's network outlives a kill. It knows nothing
of scenarios, which keeps it small. Any error ends the container, with the reason in its log.
"""

import asyncio
import contextlib
import ipaddress
import os
import shutil
import signal
import socket
import stat
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.line import CHUNK_BYTES, Ends, Line
from skyhop.testbed.backends.kernel import netlink
from skyhop.testbed.backends.kernel.endings import cannot_run, end_other_processes, shell_status
from skyhop.testbed.backends.kernel.offload import disable_offload
from skyhop.testbed.backends.kernel.tools import run_batch

_LOOKUP_S = 20.0
_LAST_OUTPUT_S = 1.0


class ContainerAddress(NamedTuple):
    text: str
    number: int


class _Addresses(dict[str, ContainerAddress]):
    def __missing__(self, host: str) -> ContainerAddress:
        deadline = time.monotonic() + _LOOKUP_S
        while time.monotonic() < deadline:
            with contextlib.suppress(socket.gaierror):
                text = socket.gethostbyname(host)
                return self.setdefault(host, ContainerAddress(text, int(ipaddress.IPv4Address(text))))
            time.sleep(0.2)
        raise SkyhopError(f"cannot find the container {host}; all must be on one network")


class Child(Protocol):
    @property
    def pid(self) -> int: ...

    def kill(self) -> None: ...

    async def wait(self) -> int: ...


class Agent:
    """Each public method but `run` is an order. Orders are carried out one after another."""

    def __init__(self, ends: Ends) -> None:
        self._line = Line(ends, self._connect)
        self._port = 0  # where the launcher's connections go
        self._child: Child | None = None
        self._programs: list[asyncio.Task[None]] = []

    async def run(self) -> None:
        async for kind, values in self._line.messages():
            await getattr(self, kind)(*values)

    async def confirm(self) -> None:
        await self._line.send("confirmed")

    async def put(self, name: str, data: bytes, size_bytes: int | None = None) -> None:
        """Add to a file; or give it a size, with nothing in it."""
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        with Path(name).open("ab") as file:
            file.write(data)
            file.truncate(size_bytes)

    async def batch(self, tool: str, steps: list[str]) -> None:
        """A step names a container's `ContainerAddress` like {arbiter.text}."""
        addresses = _Addresses()
        run_batch(tool, [step.format_map(addresses) for step in steps])

    async def set_up(self, interfaces: list[list[Any]], hosts: str) -> None:
        netlink.set_up([netlink.InterfacePlan(*each) for each in interfaces])
        Path("/etc/hosts").write_text(hosts)

    async def disable_offloads(self, devices: list[str]) -> None:
        for device in devices:
            disable_offload(device)

    async def serve(self, port: int, by_launcher: bool) -> None:
        """Pass connections at this port to the launcher; or the launcher's connections to this port."""
        self._port = port
        if by_launcher:
            self._server = await asyncio.start_server(self._line.offer, "0.0.0.0", port, backlog=4096)

    async def start(self, command: list[str]) -> None:
        output, input_ = os.pipe()
        self._child = await self._spawn(command, input_)
        os.close(input_)
        self._watching = asyncio.create_task(self._watch(self._child, await _pipe_reader(output)))

    async def kill(self) -> None:
        child, self._child = self._child, None
        if child:
            with contextlib.suppress(ProcessLookupError):
                child.kill()
            await self._watching

    async def start_program(
        self, root: str, name: str, command: list[str], output: str, files: dict[str, str]
    ) -> None:
        """It runs in the folder `name` below `root`, with a copy of each of `files`."""
        folder = Path(root, name)
        folder.mkdir(parents=True)
        for copy, source in files.items():
            (folder / copy).parent.mkdir(parents=True, exist_ok=True)
            Path(shutil.copyfile(source, folder / copy)).chmod(0o755)
        reading, writing = os.pipe()
        self._programs.append(asyncio.create_task(self._forward(await _pipe_reader(reading), "file", output)))
        try:
            program = await asyncio.create_subprocess_exec(
                *command,
                stdin=subprocess.DEVNULL,
                stdout=writing,
                stderr=writing,
                cwd=folder,
                start_new_session=True,
            )
            self._programs.append(asyncio.create_task(self._watch_program(name, program)))
        except OSError as error:
            message, status = cannot_run(command[0], error)
            os.write(writing, f"{message}\n".encode())
            await self._line.send("program_ended", name, status)
        finally:
            os.close(writing)

    async def end_programs(self) -> None:
        await asyncio.to_thread(end_other_processes, [self._child.pid] if self._child else [])
        if self._programs:
            await asyncio.wait(self._programs, timeout=_LAST_OUTPUT_S)

    async def hand_over(self, folder: str) -> None:
        """Send what the run has written, such as captures. A node's stores stay with it."""
        for path in sorted(Path(folder).rglob("*")):
            name = path.relative_to(folder)
            if path.is_file() and name.parts[0] != "stores":
                await self._line.send("file", str(name), b"")
                with path.open("rb") as file:
                    while data := file.read(CHUNK_BYTES):
                        await self._line.send("file", str(name), data)

    async def _connect(self) -> Ends:
        return await asyncio.open_connection("127.0.0.1", self._port)

    async def _spawn(self, command: list[str], output: int) -> Child:
        return await asyncio.create_subprocess_exec(
            *command, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )

    async def _forward(self, output: asyncio.StreamReader, kind: str, *names: str) -> None:
        while data := await output.read(CHUNK_BYTES):
            await self._line.send(kind, *names, data)

    async def _watch_program(self, name: str, program: asyncio.subprocess.Process) -> None:
        await self._line.send("program_ended", name, shell_status(await program.wait()))

    async def _watch(self, child: Child, output: asyncio.StreamReader) -> None:
        forwarding = asyncio.create_task(self._forward(output, "log"))
        code = await child.wait()
        await asyncio.wait([forwarding], timeout=_LAST_OUTPUT_S)  # a child of its own may hold the pipe
        if child is self._child:
            await self._line.send("exited", code)


async def _pipe_reader(descriptor: int) -> asyncio.StreamReader:
    reader = asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(reader), os.fdopen(descriptor, "rb")
    )
    return reader


async def _standard_ends() -> Ends:
    if stat.S_ISSOCK(os.fstat(0).st_mode):
        return await asyncio.open_connection(sock=socket.socket(fileno=0))
    loop = asyncio.get_running_loop()
    pipe = await loop.connect_write_pipe(asyncio.streams.FlowControlMixin, os.fdopen(1, "wb"))
    return await _pipe_reader(0), asyncio.StreamWriter(*pipe, None, loop)


async def main(kind: type[Agent] = Agent) -> None:
    signal.signal(signal.SIGTERM, lambda number, _: os._exit(128 + number))
    try:
        await kind(await _standard_ends()).run()
    except (SkyhopError, OSError) as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)  # the kernel ends all else in the container
