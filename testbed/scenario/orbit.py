"""The keys of satellites that move: their orbits, the link budget, a cell's site, and rain."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from skyhop.testbed.medium.orbit.handover import HandoverRule
from skyhop.testbed.medium.orbit.rain import Polarisation
from skyhop.testbed.scenario.input_files import InputFile
from skyhop.testbed.scenario.orbit_quantities import (
    Eirp,
    Elevation,
    GainOverNoise,
    Gigahertz,
    Height,
    Latitude,
    Longitude,
    Loss,
    NamedModcod,
    RainRate,
    SymbolRate,
    Temperature,
)
from skyhop.testbed.scenario.quantities import Share, Time
from skyhop.testbed.scenario.section import AnyCase, KeyProblem, Section


def _as_list(given: Any) -> list[Any]:
    return [str(each) if type(each) is int else each for each in (given if type(given) is list else [given])]


_ONE_NAME = {"type": ["string", "integer"]}
SatelliteNames = Annotated[
    list[str],
    Field(min_length=1),
    BeforeValidator(_as_list),
    WithJsonSchema({"anyOf": [_ONE_NAME, {"type": "array", "items": _ONE_NAME}]}),
]


class OrbitSection(InputFile):
    date_order: str | None = None
    use: SatelliteNames | None = None  # names, numbers or patterns; all by default
    mask: Elevation = 10.0
    handover: Annotated[HandoverRule, AnyCase] = "highest"
    gap: Time = 0.0  # nothing is heard for this long after each handover


class BudgetSection(Section):
    eirp: Eirp
    frequency: Gigahertz
    modcod: NamedModcod
    symbol_rate: SymbolRate | None = None  # the least that carries the satellite's rate
    losses: Loss = 0.0
    polarisation: Annotated[Polarisation, AnyCase] = "horizontal"


class SiteSection(Section):
    latitude: Latitude
    longitude: Longitude
    height: Height = 0.0
    g_over_t: GainOverNoise | None = None
    noise_temperature: Temperature | None = None
    rain: RainRate | None = None
    rain_height: Height | None = None  # by default from the latitude
    rain_exceeded: Share | None = None  # makes `rain` the rate that is exceeded for 0.01% of a year

    @model_validator(mode="after")
    def _yearly_rain(self) -> Self:
        if self.rain is None:
            self.refuse(["rain_exceeded"], "without 'rain'")
        if self.rain_exceeded is not None and not 1e-5 <= self.rain_exceeded <= 0.05:
            raise KeyProblem("rain_exceeded", "ITU-R P.618 covers 0.001% to 5%")
        return self


class RainChange(Section):
    cell: str
    rate: RainRate
