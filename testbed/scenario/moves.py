"""The event that puts a node in a new place."""

from skyhop.testbed.scenario.quantities import Coordinate
from skyhop.testbed.scenario.section import Section


class Move(Section):
    node: str
    to: tuple[Coordinate, Coordinate]

    def describe(self) -> str:
        return f"move {self.node} to {self.to[0]:g}m {self.to[1]:g}m"
