"""What one node answered and noted, from its start until its end."""

import weakref
from typing import Any, get_args

from skyhop.content import BLOCK_BYTES, Content
from skyhop.content.checksum import checksum
from skyhop.protocol.node import Action, Note, NotFound, Served, Source
from skyhop.testbed.measure.window import Window

SOURCES: tuple[Source, ...] = get_args(Source)
NOT_FOUND = len(SOURCES)

Answer = tuple[int, float, int, int, int, int]  # request, time, source, hops, version, checksum
Logged = tuple[float, str, tuple[Any, ...]]  # time, kind, values


class Journal:
    """Requests are numbered in each client's own planned order, so a number says what was asked and when."""

    def __init__(self, stop_s: float) -> None:
        self.answers: list[Answer] = []
        self.notes: list[Logged] = []
        self.waiting: set[int] = set()  # measured requests only
        self.stop_s = stop_s  # no request planned from here on is made
        self.window: Window | None = None
        self._checksums: weakref.WeakKeyDictionary[Content, int] = weakref.WeakKeyDictionary()

    def record(self, now: float, action: Action) -> None:
        if isinstance(action, Note):
            self.notes.append((now, action.kind, action.values))
        elif isinstance(action, Served | NotFound) and action.request in self.waiting:
            self.waiting.remove(action.request)
            if isinstance(action, NotFound):
                self.answers.append((action.request, now, NOT_FOUND, 0, 0, 0))
            else:
                source, version = SOURCES.index(action.source), action.content.entry.version
                self.answers.append(
                    (action.request, now, source, action.hops, version, self._check(action.content))
                )

    def take(self) -> tuple[list[Answer], list[Logged]]:
        taken = self.answers, self.notes
        self.answers, self.notes = [], []
        return taken

    def _check(self, content: Content) -> int:
        if content.entry.size <= BLOCK_BYTES:
            return checksum(content.chunks())
        if content not in self._checksums:
            self._checksums[content] = checksum(content.chunks())
        return self._checksums[content]
