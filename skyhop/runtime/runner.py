"""The part of a driver that real and virtual time share: carry out a node's actions, and wake it."""

import math
from collections.abc import Callable

from skyhop.protocol.filter import ReceiveFilter
from skyhop.protocol.node import Action, Node
from skyhop.runtime.agenda import Agenda


class Runner:
    """Call `settle` after every call on the node.

    A driver that filters sets `refilter`, which gets each new filter, and `catch_up`, which hands the node
    what could wait, before any other call.
    """

    def __init__(self, node: Node, agenda: Agenda, act: Callable[[float, Action], None]) -> None:
        self.node = node
        self.armed_at = math.inf
        self.filter = node.filter
        self.refilter: Callable[[ReceiveFilter | None], None] = lambda wanted: None
        self.catch_up: Callable[[], None] = lambda: None
        self._agenda = agenda
        self._act = act

    def settle(self, now: float) -> None:
        node = self.node
        if node.outbox and self.armed_at > -math.inf:
            for action in node.take():
                self._act(now, action)
        if node.filter is not self.filter and self.armed_at > -math.inf:
            self.filter = node.filter
            self.refilter(node.filter)
        if (wake_at := node.wake_at) < self.armed_at:
            self.armed_at = wake_at
            self._agenda.at(wake_at if wake_at > now else now, self._ring, wake_at)

    def stop(self) -> None:
        self.armed_at = -math.inf

    def _ring(self, now: float, armed_at: float) -> None:
        if armed_at != self.armed_at:
            return
        self.armed_at = math.inf
        if self.node.wake_at <= now:
            self.catch_up()
            self.node.wake(now)
        self.settle(now)
