"""Where each node is, for the launcher, which replays what the arbiter does so that it need not ask."""

import functools
import math
from collections import deque

from skyhop.runtime.agenda import Agenda
from skyhop.testbed.medium.medium import Medium
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.placement import Placement
from skyhop.testbed.scenario.plan.plan import Plan


class Positions:
    """Time only advances: an earlier `now` counts as the latest so far."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._now = plan, -math.inf
        self._coming = deque(plan.placements)
        self._off_the_air: set[str] = set()

    @functools.cached_property
    def medium(self) -> Medium:
        """No frame is ever offered to it."""
        return Medium(self._plan.channels, self._plan.scenario.seed, Agenda(), lambda *_: None)

    def advance(self, now: float) -> float:
        while self._coming and self._coming[0][0] <= now:
            self._apply(*self._coming.popleft())
        self._now = max(self._now, now)
        return self._now

    def place(self, now: float, placement: Placement) -> None:
        self._apply(self.advance(now), placement)

    def position(self, now: float, site: NodePlan) -> tuple[float, float] | None:
        return self.medium.position(self.advance(now), site) if site.placed else None

    def off_the_air(self, now: float) -> set[str]:
        self.advance(now)
        return self._off_the_air

    def _apply(self, now: float, placement: Placement) -> None:
        placement.apply(now, self.medium)
        if placement.on_air is not None:
            (self._off_the_air.discard if placement.on_air else self._off_the_air.add)(placement.site.name)
