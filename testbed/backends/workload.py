"""A node's workload: its user's requests at their planned times, and each shift of interests."""

import math
from collections.abc import Callable, Iterator, Mapping

from skyhop.protocol.node import Request
from skyhop.runtime.agenda import Agenda
from skyhop.runtime.runner import Runner
from skyhop.testbed.measure.journal import Journal
from skyhop.testbed.measure.window import Window
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.plan import Plan


class RequestGenerator:
    def __init__(self, plan: Plan, site: NodePlan, incarnation: int, journal: Journal) -> None:
        self._plan, self._site, self._incarnation, self._journal = plan, site, incarnation, journal
        # Gets each request's time and item in advance.
        self.coming: Callable[[float, int], None] | None = None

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
        self._journal.window = Window(agenda, max(now, plan.scenario.warmup), max(now, plan.stop_s), totals)
        runner.node.start(now if self._incarnation else -plan.opening_s)
        runner.settle(now)

        def shift(now: float) -> None:
            runner.catch_up()
            interests_shifted(now)
            runner.settle(now)

        for event in plan.events:
            if event.interests and event.interests.announce and plan.serves(self._site, event.interests.cell):
                agenda.at(max(now, event.at), shift)
        if self._site.role == "client":
            self._requests = self._planned(now if self._incarnation else -math.inf)
            self._plan_next()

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
            if self.coming:
                self.coming(planned[0], self._plan.items.numbers[planned[1].name])

    def _ask(self, now: float, planned_s: float, request: Request) -> None:
        if planned_s < self._journal.stop_s:
            if planned_s >= self._plan.scenario.warmup:
                self._journal.waiting.add(request.id)
            self._runner.catch_up()
            self._runner.node.request(now, request)
            self._runner.settle(now)
            self._plan_next()
