"""A whole scenario, as far as it can be checked without reading the files that it names."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from skyhop.testbed.scenario.cells import CellSection
from skyhop.testbed.scenario.demand import CatalogueSection
from skyhop.testbed.scenario.events import Event
from skyhop.testbed.scenario.links import LinkSection
from skyhop.testbed.scenario.orbit import BudgetSection, OrbitSection
from skyhop.testbed.scenario.orbit_quantities import Instant
from skyhop.testbed.scenario.programs import Program
from skyhop.testbed.scenario.quantities import Count, Rate, Span, Time
from skyhop.testbed.scenario.section import AnyCase, KeyProblem, Section

FORMAT = 1
MAX_NODES = 20_000
_LONGEST_NAME = 64


class SatelliteSection(Section):
    rate: Rate
    schedule: Annotated[Literal["flat", "aggregate", "wsat"], AnyCase] = "flat"
    link: LinkSection | None = None
    orbit: OrbitSection | None = None  # without one it is always in view
    budget: BudgetSection | None = None


class Scenario(Section):
    version: Count
    name: str = "scenario"
    seed: Count = 1
    start: Instant | None = None  # time 0 below an orbit; by default its newest epoch
    warmup: Time = 0.0
    duration: Span
    drain: Time | None = None  # the default is in plan/drain.py
    stores: Annotated[Literal["memory", "disk"], AnyCase] | None = None
    containers: Annotated[Literal["node", "cell"], AnyCase] | None = None  # on a swarm; node by default
    catalogue: CatalogueSection
    satellite: SatelliteSection | None = None
    cells: Annotated[dict[str, CellSection], Field(min_length=1)]
    events: list[Event] = Field(default_factory=list, max_length=10_000)
    programs: list[Program] | None = Field(None, max_length=10_000)

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != FORMAT:
            raise ValueError(
                f"this Skyhop reads version {FORMAT}, not {version}; upgrade it, or write {FORMAT}"
            )
        return version

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(cell.clients.count + 1 for cell in self.cells.values()) > MAX_NODES:
            raise KeyProblem("cells", f"there are more than {MAX_NODES} nodes; use fewer")
        for name, cell in self.cells.items():
            if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
                raise KeyProblem(
                    "cells", f"{name[:80]!r} is no name; use 1 to {_LONGEST_NAME} printable characters"
                )
            try:
                self._check_supply(cell)
            except KeyProblem as problem:
                raise KeyProblem(f"cells.{name}.{problem.key}", str(problem)) from None
        return self

    def _check_supply(self, cell: CellSection) -> None:
        station = cell.station
        if not (self.satellite or station or cell.uplink):
            raise KeyProblem("station", "nothing reaches this cell; add a satellite, a station or an uplink")
        if station and self.satellite and not (station.cache and station.cache.amount):
            raise KeyProblem(
                "station.cache", "a station below a satellite needs one; write it like 10 or 50%"
            )
        if station and not self.satellite:
            for key in station.given("cache", "policy", "options"):
                raise KeyProblem(
                    f"station.{key}", "has no effect: with no satellite a station holds everything"
                )
            if self.catalogue.updates:
                raise KeyProblem("station", "updates reach a station only from a satellite; add one")
