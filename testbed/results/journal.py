"""One life of one node, as the testbed sees it: it makes the user's requests, and logs what happens."""

import math
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any, get_args

from skyhop.agenda import Agenda
from skyhop.content import BLOCK_BYTES, Content
from skyhop.content.checksum import checksum
from skyhop.node import Action, Note, NotFound, Request, Served, Source
from skyhop.runner import Runner
from skyhop.testbed.plan.plan import Plan
from skyhop.testbed.plan.topology import Site
from skyhop.testbed.results.window import Window

SOURCES: tuple[Source, ...] = get_args(Source)
NOT_FOUND = len(SOURCES)

Answer = tuple[int, float, int, int, int, int]  # request, time, source, hops, version, checksum
Logged = tuple[float, str, tuple[Any, ...]]  # time, kind, values


class Journal:
    """Requests are numbered in each client's own planned order, so a number says what was asked and when."""

    def __init__(self, plan: Plan, site: Site, incarnation: int) -> None:
        self.answers: list[Answer] = []
        self.notes: list[Logged] = []
        self.waiting: set[int] = set()  # measured requests only
        self.stop_s = plan.stop_s
        self.window: Window | None = None
        self._plan, self._site, self._incarnation = plan, site, incarnation
        self._checksums: weakref.WeakKeyDictionary[Content, int] = weakref.WeakKeyDictionary()

    def begin(
        self,
        now: float,
        runner: Runner,
        agenda: Agenda,
        interests_shifted: Callable[[float], None],
        totals: Callable[[], Mapping[str, float]],
    ) -> None:
        """Start the node. Requests that were planned while it was down are never made."""
        plan, self._runner, self._agenda = self._plan, runner, agenda
        self.window = Window(agenda, max(now, plan.scenario.warmup), max(now, plan.stop_s), totals)
        runner.node.start(now if self._incarnation else -plan.opening_s)
        runner.settle(now)

        def shift(now: float) -> None:
            interests_shifted(now)
            runner.settle(now)

        for event in plan.events:
            if (
                event.interests
                and event.interests.announce
                and self._site.cell in (None, event.interests.cell)
            ):
                agenda.at(max(now, event.at), shift)
        if self._site.role == "client":
            self._requests = self._planned(now if self._incarnation else -math.inf)
            self._plan_next()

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

    def _planned(self, from_s: float) -> Iterator[tuple[float, Request]]:
        assert self._site.cell is not None
        number, names = 0, self._plan.items.names
        for batch in self._plan.cells[self._site.cell].demand.batches(self._site.index, self._plan.stop_s):
            for time, item, deadline_s in zip(*(column.tolist() for column in batch), strict=True):
                if time >= from_s:
                    yield time, Request(number, names[item], None if deadline_s == math.inf else deadline_s)
                number += 1

    def _plan_next(self) -> None:
        if planned := next(self._requests, None):
            self._agenda.at(planned[0], self._ask, *planned)

    def _ask(self, now: float, planned_s: float, request: Request) -> None:
        if planned_s < self.stop_s:
            if planned_s >= self._plan.scenario.warmup:
                self.waiting.add(request.id)
            self._runner.node.request(now, request)
            self._runner.settle(now)
            self._plan_next()
