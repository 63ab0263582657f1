"""A node's move, or its going off the air or on again: from an event, a command or the live page."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from skyhop.errors import InputError
from skyhop.testbed.medium.medium import Medium
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.events import Event


class Placement(NamedTuple):
    """What is None stays as it is."""

    site: NodePlan
    to: tuple[float, float] | None = None
    on_air: bool | None = None

    def checked(self) -> "Placement":
        if self.to and not self.site.placed:
            raise InputError(f"{self.site.name} has no position; {self.site.how_to_place}")
        return self

    def apply(self, now: float, medium: Medium) -> None:
        if self.to is not None:
            medium.move(now, self.site, self.to)
        if self.on_air is not None:
            medium.set_on_air(now, self.site, self.on_air)

    def describe(self) -> str:
        if self.to is not None:
            return f"move {self.site.name} to {self.to[0]:g}m {self.to[1]:g}m"
        return f"{'on' if self.on_air else 'off'}_air {self.site.name}"

    def as_order(self) -> dict[str, Any]:
        return {"place": self.site.number, "to": self.to, "on_air": self.on_air}

    @classmethod
    def from_event(cls, event: Event, find: Callable[[str], NodePlan]) -> "Placement | None":
        """None for an event of another kind."""
        if event.move:
            return cls(find(event.move.node), event.move.to).checked()
        if event.action in ("off_air", "on_air"):
            return cls(find(event.subject), on_air=event.action == "on_air")
        return None

    @classmethod
    def from_order(cls, order: Mapping[str, Any], sites: Mapping[str, NodePlan]) -> "Placement":
        by_number: Sequence[NodePlan] = list(sites.values())
        to = order["to"]
        return cls(by_number[order["place"]], to and (to[0], to[1]), order["on_air"])
