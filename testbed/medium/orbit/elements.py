"""One satellite's orbit at one time, in the terms of the SGP4 model."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Elements:
    name: str  # empty if the file gives none
    number: int | None  # in the satellite catalogue
    epoch: datetime  # UTC
    revolutions_per_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float  # right ascension of the ascending node
    perigee_deg: float  # argument of perigee
    anomaly_deg: float  # mean anomaly
    drag: float  # B*, per Earth radius
