"""A node's workload: its user's requests at their planned times, and each shift of interests."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice, zip_longest

from skyhop.client.uplink.node import UplinkClient
from skyhop.protocol.node import Note, Request
from skyhop.protocol.uplink.joint import JOINT_READ
from skyhop.runtime.agenda import Agenda
from skyhop.runtime.runner import Runner
from skyhop.testbed.measure.journal import Journal
from skyhop.testbed.measure.window import Window
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.demand import PlannedRequests
from skyhop.testbed.scenario.plan.plan import Plan


class RequestGenerator:
    def __init__(self, plan: Plan, site: NodePlan, incarnation: int, journal: Journal) -> None:
        self._plan, self._site, self._incarnation, self._journal = plan, site, incarnation, journal
        self._batches = self._draw()
        # Gets each request's time and item in advance.
        self.coming: Callable[[float, int], None] | None = None

    def prepare(self) -> None:
        """Draw the first requests now, so that hundreds of live clients do not all do so as they begin."""
        self._batches = chain(list(islice(self._batches, 1)), self._batches)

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
        told = [cell.demand.learned for name, cell in plan.cells.items() if plan.serves(self._site, name)]
        for at_s in sorted({max(now, at_s) for counts in told if counts for at_s in counts.counted_at_s}):
            agenda.at(at_s, shift)
        if self._site.role == "client":
            self._requests = self._planned(now if self._incarnation else -math.inf)
            self._plan_next()

    def _draw(self) -> Iterator[PlannedRequests]:
        if self._site.role == "client" and self._site.cell is not None:
            yield from self._plan.cells[self._site.cell].demand.batches(self._site.index, self._plan.stop_s)

    def _planned(self, from_s: float) -> Iterator[tuple[float, list[Request]]]:
        """Each read, which has several requests if it is joint."""
        assert self._site.cell is not None
        number, names, demand = 0, self._plan.items.names, self._plan.cells[self._site.cell].demand
        self._joint, read = bool(demand.joint), list[Request]()
        for batch in self._batches:
            times, items, deadlines_s = (column.tolist() for column in batch)
            for time, next_time, item, deadline_s in zip_longest(times, times[1:], items, deadlines_s):
                read.append(Request(number, names[item], None if deadline_s == math.inf else deadline_s))
                number += 1
                if not (self._joint and time == next_time):
                    if time >= from_s:
                        yield time, read
                    read = []

    def _plan_next(self) -> None:
        if planned := next(self._requests, None):
            self._agenda.at(planned[0], self._ask, *planned)
            if self.coming:
                for request in planned[1]:
                    self.coming(planned[0], self._plan.items.numbers[request.name])

    def _ask(self, now: float, planned_s: float, read: list[Request]) -> None:
        if planned_s < self._journal.stop_s:
            if planned_s >= self._plan.scenario.warmup:
                self._journal.waiting.update([request.id for request in read])
            self._runner.catch_up()
            node = self._runner.node
            if self._joint:
                self._journal.record(now, Note(JOINT_READ, (len(read),)))
            if self._joint and isinstance(node, UplinkClient):
                node.request_together(now, read)
            else:
                for request in read:
                    node.request(now, request)
            self._runner.settle(now)
            self._plan_next()
