"""One cell's radio, with every default filled in."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from skyhop.testbed.medium.leg import Leg
from skyhop.testbed.medium.wifi.fading import Nakagami, Shadowing
from skyhop.testbed.medium.wifi.path_loss import PathLoss, Point, reach_m
from skyhop.testbed.medium.wifi.standards import Standard

NOISE_DBM = 10 * math.log10(1.380649e-23 * 290 * 20e6 * 1e3) + 7  # 20 MHz at 290 K, and a 7 dB noise figure
FAINTEST_DBM = -101.0  # a weaker frame does not even interfere
QUEUE_FRAMES = 500
_SURVIVAL_OF_USEFUL_FRAMES, _USEFUL_FRAME_BYTES = 0.9, 1066


@dataclass(frozen=True, eq=False)
class RadioSettings:
    """Cells that share the air agree on all that comes before `tx_power_dbm`."""

    standard: Standard
    path_loss: PathLoss
    fading: Nakagami | None
    shadowing: Shadowing | None
    sensitivity_dbm: float  # the least power at which a frame is sensed, and can be locked on to
    lock_sinr_db: float
    tx_power_dbm: float
    make_tracks: Callable[[], list[Iterable[Leg]]]  # of the clients
    station_position: Point | None = None
    hysteresis_db: float | None = None  # None: the clients do not roam
    station_queue_frames: int = QUEUE_FRAMES

    @functools.cached_property
    def sensing_range_m(self) -> float:
        """How far a frame has the sensitivity, without fading."""
        return reach_m(self.path_loss, self.tx_power_dbm - self.sensitivity_dbm)

    @property
    def interference_range_m(self) -> float:
        return reach_m(self.path_loss, self.tx_power_dbm - FAINTEST_DBM)

    def least_power_dbm(self, rate_bps: float) -> float:
        """At which nine in ten lone frames of 1 KiB arrive. At a high rate, noise sets it."""
        modulation = self.standard.modulation(rate_bps)
        assert modulation
        span_s = self.standard.frame_s(_USEFUL_FRAME_BYTES, rate_bps) - self.standard.data_at_s
        power_dbm = max(self.sensitivity_dbm, NOISE_DBM + self.lock_sinr_db)
        while modulation.survival(10 ** ((power_dbm - NOISE_DBM) / 10), span_s) < _SURVIVAL_OF_USEFUL_FRAMES:
            power_dbm += 0.02
        return power_dbm

    def range_m(self, rate_bps: float) -> float:
        return reach_m(self.path_loss, self.tx_power_dbm - self.least_power_dbm(rate_bps))
