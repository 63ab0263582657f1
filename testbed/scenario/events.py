"""Things that happen during a run. `at` counts from its start, warm-up included."""

from typing import Any, Self

from pydantic import model_validator

from skyhop.testbed.scenario.demand import Interests
from skyhop.testbed.scenario.links import Interface, LinkValues
from skyhop.testbed.scenario.moves import Move
from skyhop.testbed.scenario.orbit import RainChange
from skyhop.testbed.scenario.quantities import Time
from skyhop.testbed.scenario.section import Section

_ACTIONS = ("link", "cut", "restore", "kill", "restart", "interests", "rain", "move", "off_air", "on_air")


class Target(Section):
    """A node's interface, or with a cell's name that of all its clients. A bare name means its radio0."""

    node: str
    interface: Interface = "radio0"

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, given: Any) -> Any:
        return {"node": given} if isinstance(given, str) else given


class LinkChange(Target, LinkValues):
    pass


class Shift(Interests):
    cell: str
    announce: bool = True  # the satellite, the station and the clients' policies are told


class Event(Section):
    at: Time
    link: LinkChange | None = None
    cut: Target | None = None
    restore: Target | None = None
    kill: str | None = None
    restart: str | None = None
    interests: Shift | None = None
    rain: RainChange | None = None
    move: Move | None = None
    off_air: str | None = None
    on_air: str | None = None

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        self.one_of(*_ACTIONS)
        return self

    @property
    def action(self) -> str:
        return self.given(*_ACTIONS)[0]

    @property
    def target(self) -> Target | None:
        return self.link or self.cut or self.restore

    @property
    def subject(self) -> str:
        """The node or the cell that it acts on."""
        given = getattr(self, self.action)
        return str(
            given if isinstance(given, str) else given.cell if self.interests or self.rain else given.node
        )

    def describe(self) -> str:
        if self.rain:
            return f"rain {self.rain.cell} {self.rain.rate:g}mm/h"
        if self.target:
            values = self.target.model_dump(exclude_none=True, exclude={"node", "interface"})
            changes = "".join(f" {key} {value}" for key, value in values.items())
            return f"{self.action} {self.target.node} {self.target.interface}{changes}"
        return self.move.describe() if self.move else f"{self.action} {self.subject}"
