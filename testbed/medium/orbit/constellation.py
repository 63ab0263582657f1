"""Where satellites are, by the SGP4 model."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.medium.orbit.earth import DAY_S, J2000_JULIAN_DAY, earth_fixed
from skyhop.testbed.medium.orbit.elements import Elements

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_SGP4_DAY_0 = datetime(1949, 12, 31, tzinfo=UTC)
_CHECKS_SINCE_EPOCH = np.linspace(0, 1, 32)


class Constellation:
    """Times are seconds from `start`. `decayed_s` has the first time at which SGP4 failed for each satellite.

    Some time after a decay SGP4 gives positions again, which mean nothing. So a failure is final, and one
    on the way from the epoch to `start` counts as a decay before the run.
    """

    def __init__(self, satellites: Sequence[Elements], start: datetime) -> None:
        from sgp4.api import SatrecArray

        self._start_days = (start - _J2000).total_seconds() / DAY_S
        models = list(map(_model, satellites))
        self._models = SatrecArray(models)
        self.decayed_s = np.full(len(models), math.inf)
        for number, (model, elements) in enumerate(zip(models, satellites, strict=True)):
            days = self._start_days + (elements.epoch - start).total_seconds() / DAY_S * _CHECKS_SINCE_EPOCH
            errors, positions_km, _ = model.sgp4_array(np.full(len(days), J2000_JULIAN_DAY), days)
            if errors.any() or np.isnan(positions_km).any():
                self.decayed_s[number] = -math.inf

    def states(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Earth-fixed metres and metres a second, as (satellites, times, 3). NaN from a decay on."""
        days = self._start_days + times_s / DAY_S
        errors, positions_km, velocities_km_s = self._models.sgp4(np.full(len(days), J2000_JULIAN_DAY), days)
        self.decayed_s = np.minimum(self.decayed_s, np.where(errors, times_s, math.inf).min(axis=1))
        positions_km[times_s >= self.decayed_s[:, None]] = math.nan
        return earth_fixed(days, positions_km * 1e3, velocities_km_s * 1e3)


def _model(elements: Elements) -> Any:
    """SGP4 uses neither the catalogue number nor the derivatives of the mean motion."""
    from sgp4.api import WGS72, Satrec

    model = Satrec()
    model.sgp4init(
        WGS72,
        "i",
        0,
        (elements.epoch - _SGP4_DAY_0).total_seconds() / DAY_S,
        elements.drag,
        0.0,
        0.0,
        elements.eccentricity,
        math.radians(elements.perigee_deg),
        math.radians(elements.inclination_deg),
        math.radians(elements.anomaly_deg),
        elements.revolutions_per_day * 2 * math.pi / 1440,
        math.radians(elements.node_deg),
    )
    return model
