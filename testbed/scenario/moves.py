"""The event that puts a node in a new place."""

from collections.abc import Callable
from typing import Annotated

from pydantic import WrapValidator

from skyhop.testbed.scenario.quantities import Distance
from skyhop.testbed.scenario.section import Section


def _signed(value: object, distance: Callable[[object], float]) -> float:
    """Unlike a distance, a coordinate may be negative, as those of movement files are."""
    text = str(value).strip()
    return 0.0 - distance(text[1:]) if text.startswith("-") else distance(value)


Coordinate = Annotated[Distance, WrapValidator(_signed)]


class Move(Section):
    node: str
    to: tuple[Coordinate, Coordinate]

    def describe(self) -> str:
        return f"move {self.node} to {self.to[0]:g}m {self.to[1]:g}m"
