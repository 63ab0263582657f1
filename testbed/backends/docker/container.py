"""The launcher's end of the line to one container."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.line import CHUNK_BYTES, Ends, Line
from skyhop.testbed.backends.kernel.endings import ending_text
from skyhop.testbed.backends.live.backend import Arbiters
from skyhop.testbed.measure.folder import log_path


class StartedContainer(NamedTuple):
    """A container that has greeted, and waits for Skyhop's source."""

    ends: Ends
    ending: Callable[[], Awaitable[str]]  # how it ended, once its line has closed


class Provider(Protocol):
    """Where containers come from: the Docker engine, or a Compose project that has started them."""

    arbiters: Arbiters  # each gets a container

    async def open(self) -> None: ...

    async def started(self, name: str, host: str) -> StartedContainer: ...

    def command(self, host: str) -> list[str]:
        """The beginning of a command line that runs the rest in the container."""

    async def close(self) -> None: ...


class ContainerGone(SkyhopError):
    """It ended before it had carried out an order."""


def last_words(log: Path) -> str:
    """The last line of a log that is more than the Docker client's pointer to its help."""
    lines = log.read_bytes()[-2000:].decode(errors="replace").splitlines() if log.exists() else []
    return next((line[-300:] for line in reversed(lines) if line.strip() and "--help" not in line), "nothing")


class Container:
    """`ended` is told how its process, or the whole container, ended although not asked to."""

    def __init__(
        self,
        name: str,
        started: StartedContainer,
        folder: Path,
        connect: Callable[[], Awaitable[Ends]],
        ended: Callable[["Container", str], None],
    ) -> None:
        self.name, self.line = name, Line(started.ends, connect)
        self.gone: str | None = None  # how the container ended
        self._ending, self._folder, self._ended = started.ending, folder, ended
        self._log = log_path(folder, name)
        self._waiting: deque[asyncio.Event] = deque()
        self._files: set[Path] = set()
        self.programs: dict[str, Callable[[str, int | None], None]] = {}  # those that run, and whom to tell

    async def listen(self) -> None:
        try:
            async for kind, values in self.line.messages():
                self._heard(kind, *values)
            self.gone = await self._ending()
        except (OSError, ValueError) as error:
            self.gone = f"was cut off ({error})"
        self._ended(self, self.gone)
        for name in list(self.programs):
            self.programs.pop(name)(name, None)
        for event in self._waiting:
            event.set()

    async def order(self, kind: str, *values: object) -> None:
        """Returns when this order, and so each before it, is carried out."""
        await self.line.send(kind, *values)
        if not self.gone:
            self._waiting.append(confirmed := asyncio.Event())
            await self.line.send("confirm")
            await confirmed.wait()
        if self.gone:
            raise ContainerGone(f"{self.name} {self.gone}; {self._log} ends: {last_words(self._log)}")

    async def put_text(self, place: Path, text: str) -> None:
        await self.line.send("put", str(place), text.encode())

    async def put_file(self, place: Path, path: Path, blank: bool) -> None:
        await self.line.send("put", str(place), b"", path.stat().st_size if blank else 0)
        if not blank:
            with path.open("rb") as file:
                while data := file.read(CHUNK_BYTES):
                    await self.line.send("put", str(place), data)

    def _heard(self, kind: str, *values: object) -> None:
        match kind, *values:
            case ("confirmed",):
                self._waiting.popleft().set()
            case "log", bytes(data):
                with self._log.open("ab") as log:
                    log.write(data)
            case "file", str(name), bytes(data):
                self._save(name, data)
            case "program_ended", str(name), int(status) if name in self.programs:
                self.programs.pop(name)(name, status)
            case "exited", int(code):
                self._ended(self, ending_text(code))

    def _save(self, name: str, data: bytes) -> None:
        """A container can add files to the result folder, and neither replace one nor write outside it."""
        path = (self._folder / name).resolve()
        if not path.is_relative_to(self._folder.resolve()):
            raise ValueError(f"it sent {name!r}, which is outside the result folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab" if path in self._files else "xb") as file:
            file.write(data)
        self._files.add(path)
