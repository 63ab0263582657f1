"""The link budget from a satellite to one site."""

import math
from dataclasses import dataclass

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.medium.orbit.earth import LIGHT_M_S, Place
from skyhop.testbed.medium.orbit.modcod import Modcod
from skyhop.testbed.medium.orbit.rain import Polarisation, Rain

_BOLTZMANN_DB = -228.6  # dBW / K / Hz
_RAIN_K = 275.0  # the temperature at which rain radiates (ITU-R P.618, section 3)


@dataclass(frozen=True, slots=True)
class Budget:
    """Es/N0 = EIRP - 20 log10(4 pi d f / c) - losses - rain + G/T + 228.6 - 10 log10(symbol rate).

    Rain counts twice. It weakens the signal by A dB, and adds 275 K (1 - 10^(-A / 10)) to the noise.
    """

    eirp_dbw: float
    frequency_hz: float
    polarisation: Polarisation
    modcod: Modcod
    symbols_per_s: float
    losses_db: float
    place: Place
    g_over_t_db: float  # under a clear sky
    noise_k: float  # the T of G/T

    def rain_db(self, rain: Rain, elevations_deg: Floats) -> Floats:
        return rain.attenuation_db(self.place, self.frequency_hz, self.polarisation, elevations_deg)

    def margin_db(self, rain: Rain, elevations_deg: Floats, ranges_m: Floats) -> Floats:
        """Es/N0 less the MODCOD's threshold. Below 0 the site hears nothing."""
        path_db = 20 * np.log10(4 * math.pi * ranges_m * self.frequency_hz / LIGHT_M_S)
        rain_db = self.rain_db(rain, elevations_deg)
        noise_db = 10 * np.log10(1 + _RAIN_K * (1 - 10 ** (-rain_db / 10)) / self.noise_k)
        gains_db = self.eirp_dbw + self.g_over_t_db - _BOLTZMANN_DB - 10 * math.log10(self.symbols_per_s)
        return np.asarray(gains_db - self.losses_db - path_db - rain_db - noise_db - self.modcod.threshold_db)
