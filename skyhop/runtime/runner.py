"""The part of a driver that real and virtual time share: carry out a node's actions, and wake it."""

import math
from collections.abc import Callable

from skyhop.protocol.node import Action, Node
from skyhop.runtime.agenda import Agenda


class Runner:
    """Call `settle` after every call on the node."""

    def __init__(self, node: Node, agenda: Agenda, act: Callable[[float, Action], None]) -> None:
        self.node = node
        self.armed_at = math.inf
        self._agenda = agenda
        self._act = act

    def settle(self, now: float) -> None:
        node = self.node
        if node.outbox and self.armed_at > -math.inf:
            for action in node.take():
                self._act(now, action)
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
            self.node.wake(now)
        self.settle(now)
