"""A user's command in a node on another host. `docker exec` reaches only the manager's own containers.

`enter` sends "run", then "input", "signal" and "resize"; the node sends "output" and at last "status". Each
chunk of data waits for a "taken", so a slow reader slows the writer, as with a pipe.
"""

import asyncio
import contextlib
import fcntl
import os
import signal
import termios
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from skyhop.testbed.backends.docker.line import CHUNK_BYTES, Ends, Line
from skyhop.testbed.backends.kernel.endings import cannot_run, shell_status

Value = TypeVar("Value")

_LAST_OUTPUT_S = 1.0


async def _no_streams() -> Ends:
    raise ConnectionRefusedError


async def _blocking(work: Callable[[], Value]) -> Value:
    """In a thread that holds up neither other commands nor the end of the process."""
    loop = asyncio.get_running_loop()
    done: asyncio.Future[Value] = loop.create_future()

    def finish(value: Value) -> None:
        if not done.done():
            done.set_result(value)

    def run() -> None:
        value = work()
        with contextlib.suppress(RuntimeError):  # the loop has ended
            loop.call_soon_threadsafe(finish, value)

    threading.Thread(target=run, daemon=True).start()
    return await done


class CommandLine(Line):
    """Its descriptors may be files or terminals, which an event loop cannot always wait for."""

    def __init__(self, ends: Ends) -> None:
        super().__init__(ends, _no_streams)
        self.taken = asyncio.Event()
        self.turn = asyncio.Lock()

    async def forward(self, descriptor: int, kind: str, *values: object) -> None:
        """Until its end, which is sent as no data."""

        def read() -> bytes:
            with contextlib.suppress(OSError):  # a terminal's end is an error
                return os.read(descriptor, CHUNK_BYTES)
            return b""

        while True:
            data = await _blocking(read)
            async with self.turn:
                self.taken.clear()
                await self.send(kind, *values, data)
                if not data:
                    return
                await self.taken.wait()

    async def deliver(self, descriptor: int, data: bytes) -> bool:
        """False if nobody reads the descriptor any more."""

        def write() -> bool:
            with contextlib.suppress(OSError), open(descriptor, "wb", closefd=False) as stream:
                return stream.write(data) == len(data)
            return False

        if written := await _blocking(write):
            await self.send("taken")
        return written


class _Command:
    def __init__(self, line: CommandLine) -> None:
        self._line = line
        self._process: asyncio.subprocess.Process | None = None
        self._descriptors: list[int] = []  # ours: of its input, its output and, with no terminal, its errors
        self._tasks: list[asyncio.Task[Any]] = []
        self._terminal = False

    async def run(self, words: list[bytes], size: list[int] | None, term: str) -> None:
        """With a `size` in rows and columns, it gets a terminal."""
        arguments, self._terminal = list(map(os.fsdecode, words)), size is not None
        if size:
            ours, its = os.openpty()
            termios.tcsetwinsize(ours, (size[0], size[1]))
            self._descriptors, theirs = [os.dup(ours), ours], [its] * 3
        else:
            (input_, to_input), (from_output, output), (from_errors, errors) = (os.pipe() for _ in range(3))
            self._descriptors, theirs = [to_input, from_output, from_errors], [input_, output, errors]
        try:
            self._process = await asyncio.create_subprocess_exec(
                *arguments,
                stdin=theirs[0],
                stdout=theirs[1],
                stderr=theirs[2],
                env=os.environ | {"TERM": term} if size else None,
                start_new_session=True,
                preexec_fn=(lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)) if size else None,
            )
            self._tasks.append(asyncio.create_task(self._watch(self._process)))
        except (OSError, ValueError) as error:
            message, status = cannot_run(arguments[0], error)
            await self._line.send("output", 2, f"{message}\n".encode())
            await self._line.send("status", status)
        finally:
            for descriptor in set(theirs):
                os.close(descriptor)

    async def input(self, data: bytes) -> None:
        if data:
            self._tasks = [task for task in self._tasks if not task.done()]
            self._tasks.append(asyncio.create_task(self._line.deliver(self._descriptors[0], data)))
        elif not self._terminal:
            os.close(self._descriptors[0])
            self._descriptors[0] = -1

    async def taken(self) -> None:
        self._line.taken.set()

    async def signal(self, number: int) -> None:
        if self._process and self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, number)

    async def resize(self, rows: int, columns: int) -> None:
        termios.tcsetwinsize(self._descriptors[1], (rows, columns))

    async def close(self) -> None:
        await self.signal(signal.SIGKILL)
        for task in self._tasks:
            task.cancel()
        for descriptor in self._descriptors:
            with contextlib.suppress(OSError):
                os.close(descriptor)

    async def _watch(self, process: asyncio.subprocess.Process) -> None:
        outputs = [
            asyncio.create_task(self._line.forward(descriptor, "output", number))
            for number, descriptor in enumerate(self._descriptors[1:], 1)
        ]
        self._tasks += outputs
        code = await process.wait()
        for _ in outputs * 2:  # what the pipes still hold; a daemon that it left may keep them open for ever
            async with self._line.turn:
                pass
            await asyncio.wait(outputs, timeout=_LAST_OUTPUT_S / 4)
        await self._line.send("status", shell_status(code))


async def serve_command(ends: Ends) -> None:
    """The command does not outlive its connection."""
    line = CommandLine(ends)
    command = _Command(line)
    try:
        async for kind, values in line.messages():
            await getattr(command, kind)(*values)
    finally:
        await command.close()
