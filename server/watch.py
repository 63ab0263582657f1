"""Follows a served directory: each file that is new, changed or gone reaches the origin, and only whole."""

import asyncio
import functools
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from skyhop.content import Content, Store, StoreFailure
from skyhop.content.checksum import checksum
from skyhop.content.entry import MAX_ITEM_BYTES
from skyhop.content.item import CHUNK_BYTES
from skyhop.protocol.carousel import Carousel
from skyhop.protocol.catalogue import MAX_ITEMS, MAX_NAME_BYTES
from skyhop.server.directory import list_files
from skyhop.server.origin import Origin

SETTLE_S = 0.5  # between two scans, at least
_REST_PER_SCAN = 10  # so that scanning a large directory takes a tenth of the time
_RETRY_S = 10.0  # after a store had no room
THREAD_TURN_S = 0.0002  # or each system call of the broadcast would wait 5 ms for the thread at the disk

Stamp = tuple[int, int, int, int]

log = logging.getLogger(__name__)


class Change(NamedTuple):
    name: str
    content: Content | None  # None: the file is gone
    crc: int = 0


def _stamp(status: os.stat_result) -> Stamp:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _being_written(descriptor: int) -> bool:
    """Linux refuses a read lease while anyone has the file open for writing. It tells only owner and root."""
    import fcntl

    try:
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # ignored, where SIGIO would end the process
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


class Watcher:
    """A file counts once two scans have found it the same, nobody is writing it, and it stays so while read.

    `served` is what the origin has already: each file's status from before it was read.
    """

    def __init__(
        self, directory: Path, store: Store, repair_share: float, served: Mapping[str, os.stat_result]
    ) -> None:
        self._directory, self._store, self._repair_share = directory, store, repair_share
        self._taken = {name: _stamp(status) for name, status in served.items()}
        self._seen: dict[str, Stamp] = {}
        self._next_scan_at = 0.0
        self._complaints: set[str] = set()

    async def run(self, origin: Origin, call: Callable[[Callable[[float], object]], None]) -> None:
        """`call` is the driver's. The changes of one scan go together, so that they make one edition."""
        sys.setswitchinterval(THREAD_TURN_S)
        lost = origin.broadcast.unreadable if isinstance(origin.broadcast, Carousel) else set()

        def apply(changes: list[Change], now: float) -> None:
            for name, content, crc in changes:
                old = origin.contents.get(name)
                if content is None:
                    log.info("%r is withdrawn", name)
                    origin.remove(now, name)
                elif old is None or old.entry.digest != content.entry.digest or name in lost:
                    log.info("%r has a new version, of %d bytes", name, content.entry.size)
                    origin.adopt(now, content, crc)

        while True:
            call(functools.partial(apply, await self.changes(set(lost))))

    async def changes(self, again: Collection[str] = ()) -> list[Change]:
        """Wait for the next scan, and read what has changed and what is wanted `again`, in another thread."""
        await asyncio.sleep(self._next_scan_at - time.monotonic())
        began = time.monotonic()
        before, self._seen = self._seen, await asyncio.to_thread(self._scan)
        self._next_scan_at = (ended := time.monotonic()) + max(SETTLE_S, _REST_PER_SCAN * (ended - began))
        changes = [
            Change(name, None) for name in self._taken if name not in before and name not in self._seen
        ]
        for change in changes:
            del self._taken[change.name]
        for name, stamp in self._seen.items():
            if before.get(name) == stamp and (self._taken.get(name) != stamp or name in again):
                changes += await asyncio.to_thread(self._read, name, stamp)
        return changes

    def _scan(self) -> dict[str, Stamp]:
        if not self._directory.is_dir():  # it is being replaced, or is not mounted
            self._complain(f"{self._directory} is gone; its files stay on the air")
            return self._seen
        return {name: _stamp(status) for name, status in list_files(self._directory, self._complain).items()}

    def _read(self, name: str, stamp: Stamp) -> list[Change]:
        try:
            if len(name.encode()) > MAX_NAME_BYTES:
                raise ValueError(f"its name is over {MAX_NAME_BYTES} bytes; shorten it")
            if stamp[1] > MAX_ITEM_BYTES:
                raise ValueError("it is over 1GiB; split it")
            if name not in self._taken and len(self._taken) >= MAX_ITEMS:
                raise ValueError(f"there are {MAX_ITEMS} items already")
            with os.fdopen(os.open(self._directory / name, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
                if _being_written(file.fileno()):
                    raise ValueError("a program has it open for writing")
                chunks = iter(lambda: file.read(CHUNK_BYTES), b"")
                content = self._store.create(name, 0, chunks, self._repair_share)
                if _stamp(os.fstat(file.fileno())) != stamp:
                    return []
            change = Change(name, content, checksum(content.chunks()))
        except (OSError, ValueError, StoreFailure) as error:
            self._complain(f"{name!r} waits: {getattr(error, 'strerror', None) or error}")
            if isinstance(error, StoreFailure):
                self._next_scan_at = time.monotonic() + _RETRY_S
            return []
        self._taken[name] = stamp
        return [change]

    def _complain(self, problem: str) -> None:
        if problem not in self._complaints:
            self._complaints.add(problem)
            log.warning("%s", problem)
