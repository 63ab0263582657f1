"""Decides which files a mirror needs, and has its folder write them while the node goes on listening."""

import asyncio
import contextlib
import fnmatch
import logging
import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from skyhop.client.mirror.folder import MirrorFolder, NameRefused
from skyhop.content import Content, Entry, StoreFailure
from skyhop.protocol.catalogue import Catalogue

_QUEUE_BYTES = 64 << 20  # with this much waiting for the disk, further files are left for their next turn
_POLL_S = 0.25
_SCAN_GAP_S = 5.0  # between two comparisons of the folder with the catalogue, at least
_REST_PER_SCAN = 20
_FILES_PER_STEP = 256  # of a scan, between which new files are written

Outcome = TypeVar("Outcome")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MirrorSettings:
    folder: Path
    patterns: Sequence[str] = ()  # none: every file
    deletes: bool = False


class Mirror:
    """An `UnattendedClient`'s `FileSink`. All but the folder's own work is on the event loop."""

    def __init__(self, settings: MirrorSettings, key: bytes) -> None:
        self.counters: Counter[str] = Counter()
        self.problems: dict[str, str] = {}  # why a file is not written, by name
        self._deletes = settings.deletes
        self.selects = re.compile("|".join(map(fnmatch.translate, settings.patterns or ["*"]))).match
        self._folder = MirrorFolder(settings.folder, key)
        self._disk = ThreadPoolExecutor(1)
        self._written = {name: file.digest for name, file in self._folder.record.files.items()}
        self._passed_over: dict[str, bytes] = {}  # digests not to receive again before the next scan
        self._queue: dict[str, Content] = {}
        self._queued_bytes = 0
        self._arrived = asyncio.Event()
        self._told: set[str] = set()
        self._up_to_date = False

    def close(self) -> None:
        self._disk.shutdown()
        self._folder.close()

    def wants(self, entry: Entry, edition: int) -> bool:
        return (
            not self.has(entry)
            and self._passed_over.get(entry.name) != entry.digest
            and edition >= self._folder.record.edition
            and self.selects(entry.name) is not None
        )

    def take(self, content: Content) -> None:
        if self._queued_bytes > _QUEUE_BYTES:
            self.counters["mirror_deferred"] += 1
            self._warn_once("the mirror's disk cannot keep up, so some files wait for a later turn")
            return
        self._dequeue(content.entry.name)
        self._queue[content.entry.name] = content
        self._queued_bytes += content.entry.size
        self._arrived.set()

    def has(self, entry: Entry) -> bool:
        """In the folder, or on its way there."""
        queued = self._queue.get(entry.name)
        return queued.entry.digest == entry.digest if queued else self.wrote(entry)

    def wrote(self, entry: Entry) -> bool:
        return self._written.get(entry.name) == entry.digest and entry.name not in self._folder.damaged

    def get(self, entry: Entry) -> Content | None:
        queued = self._queue.get(entry.name)
        return queued if queued and queued.entry.digest == entry.digest else self._folder.open(entry)

    async def run(self, on_air: Callable[[], Catalogue]) -> None:
        """Until cancelled. Only a catalogue that has been heard since the start changes the folder."""
        scanned, scan_at = None, 0.0
        while True:
            await self._write_queued()
            catalogue = on_air()
            if catalogue.complete and (catalogue is not scanned or time.monotonic() >= scan_at):
                began = time.monotonic()
                await self._scan(scanned := catalogue)
                scan_at = (ended := time.monotonic()) + max(_SCAN_GAP_S, _REST_PER_SCAN * (ended - began))
            self._arrived.clear()
            if not self._queue:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_S):
                        await self._arrived.wait()

    async def _on_disk(self, work: Callable[..., Outcome], *arguments: object) -> Outcome:
        return await asyncio.get_running_loop().run_in_executor(self._disk, work, *arguments)

    async def _write_queued(self) -> None:
        for name in list(self._queue):
            content = self._queue[name]
            try:
                if await self._on_disk(self._folder.write, content):
                    self.counters["mirror_writes"] += 1
                    self._up_to_date = False
            except (NameRefused, OSError, StoreFailure) as error:
                self.counters["mirror_failures"] += 1
                self._note(content.entry, error)
            else:
                self._note(content.entry, True)
            if self._queue[name] is content:
                self._dequeue(name)

    def _dequeue(self, name: str) -> None:
        if content := self._queue.pop(name, None):
            self._queued_bytes -= content.entry.size

    async def _scan(self, catalogue: Catalogue) -> None:
        """Finds files that were deleted here, obstacles that are gone, and names that were withdrawn."""
        await self._on_disk(self._folder.check_present)
        if catalogue.edition < self._folder.record.edition:
            self._warn_once(
                "the catalogue on the air is older than the mirror's; check the satellite's clock"
            )
            return
        try:
            await self._on_disk(self._folder.record.follow, catalogue.edition)
        except OSError as error:
            self._warn_once(f"the mirror cannot note the edition: {error.strerror}")
        for name in self.problems.keys() - catalogue.numbers.keys():
            del self.problems[name]
            self._passed_over.pop(name, None)
        if self._deletes:
            await self._remove_withdrawn(catalogue)
        items = [item for name, item in catalogue.numbers.items() if self.selects(name)]
        if not items:
            self._warn_once("--mirror-only matches none of the files on the air")
        for first in range(0, len(items), _FILES_PER_STEP):
            entries = [catalogue[item] for item in items[first : first + _FILES_PER_STEP]]
            for entry, outcome in zip(entries, await self._on_disk(self._compare, entries), strict=True):
                self._note(entry, outcome)
            await self._write_queued()
        if not self.problems:
            self._told = {each for each in self._told if not each.startswith("the mirror cannot write")}
        was, self._up_to_date = self._up_to_date, all(self.wrote(catalogue[item]) for item in items)
        if items and self._up_to_date and not was:
            log.info("the mirror is up to date, with %d files", len(items))

    def _compare(self, entries: list[Entry]) -> list[bool | Exception]:
        outcomes: list[bool | Exception] = []
        for entry in entries:
            try:
                outcomes.append(self._folder.holds(entry))
            except (NameRefused, OSError) as error:
                outcomes.append(error)
        return outcomes

    async def _remove_withdrawn(self, catalogue: Catalogue) -> None:
        for name in self._folder.written_names():
            if name not in catalogue.numbers and self.selects(name):
                try:
                    if await self._on_disk(self._folder.remove, name):
                        self.counters["mirror_removals"] += 1
                        log.info("%r is withdrawn, and removed from the mirror", name)
                    self._written.pop(name, None)
                except OSError as error:
                    self._warn_once(f"the mirror cannot remove {name!r}: {error.strerror}")

    def _note(self, entry: Entry, outcome: bool | Exception) -> None:
        """`outcome` is whether the folder has the entry's bytes, or why it cannot be given them."""
        name = entry.name
        self._passed_over.pop(name, None)
        self._written.pop(name, None)
        if outcome is True:
            self._written[name] = entry.digest
            self.problems.pop(name, None)
        elif isinstance(outcome, Exception):
            reason = getattr(outcome, "strerror", None) or str(outcome)
            if not isinstance(
                outcome, NameRefused
            ):  # a full disk is one piece of news, not one for each file
                self._warn_once(f"the mirror cannot write some files: {reason}; it will try again")
            elif self.problems.get(name) != reason:
                log.warning("%r is not mirrored: %s", name, reason)
            self._passed_over[name], self.problems[name] = entry.digest, reason

    def _warn_once(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            log.warning("%s", message)
