"""The rates and the timing of each standard."""

import functools
import math
from dataclasses import dataclass

from skyhop.testbed.medium.wifi import bit_errors

ACK_BYTES = 14
MAC_EXTRA_BYTES = 22  # 24 of MAC header, 8 of LLC and 4 of checksum, in place of Ethernet's 14
DETECTION_S = 4e-6  # a receiver takes this long to notice a frame
CW_MAX = 1023
_SERVICE_AND_TAIL_BITS = 22
_HARMLESS_BIT_ERROR = 1e-11  # it spoils one full frame in ten million
_STEPS_PER_DB = 100


class Modulation:
    """One rate of a standard. Every radio has the `mandatory` ones, so acknowledgements use them."""

    def __init__(self, rate_bps: float, bit_error: bit_errors.BitError, mandatory: bool = True) -> None:
        self.rate_bps, self.mandatory, self._bit_error = rate_bps, mandatory, bit_error
        self._bit_errors: dict[int, float] = {}

    @functools.cached_property
    def clean_sinr(self) -> float:
        """From here up, errors are too rare to draw."""
        return next(s for db in range(60) if self._bit_error(s := 10 ** (db / 10)) < _HARMLESS_BIT_ERROR)

    def survival(self, sinr: float, span_s: float) -> float:
        """The chance that no bit is lost in so long a stretch."""
        if span_s <= 0 or sinr >= self.clean_sinr:
            return 1.0
        step = round(10 * _STEPS_PER_DB * math.log10(sinr))
        if step not in self._bit_errors:
            self._bit_errors[step] = self._bit_error(10 ** (step / _STEPS_PER_DB / 10))
        return math.pow(1 - self._bit_errors[step], span_s * self.rate_bps)


@dataclass(frozen=True, eq=False)
class Standard:
    """A frame is a preamble, a PHY header at the lowest rate, and then the data at its own."""

    name: str
    frequency_hz: float
    slot_s: float
    sifs_s: float
    cw_min: int
    header_at_s: float
    data_at_s: float
    symbol_s: float | None  # OFDM sends whole symbols
    default_bps: float
    modulations: tuple[Modulation, ...]  # slowest first

    @property
    def difs_s(self) -> float:
        return self.sifs_s + 2 * self.slot_s

    @property
    def eifs_s(self) -> float:
        return self.sifs_s + self.airtime_s(ACK_BYTES, self.modulations[0].rate_bps) + self.difs_s

    @property
    def ack_timeout_s(self) -> float:
        return self.sifs_s + self.slot_s + self.data_at_s

    def modulation(self, rate_bps: float) -> Modulation | None:
        return next((each for each in self.modulations if each.rate_bps == rate_bps), None)

    def ack_modulation(self, rate_bps: float) -> Modulation:
        return [each for each in self.modulations if each.mandatory and each.rate_bps <= rate_bps][-1]

    def airtime_s(self, mac_bytes: int, rate_bps: float) -> float:
        if self.symbol_s is None:
            return self.data_at_s + math.ceil(8e6 * mac_bytes / rate_bps) / 1e6
        symbol_bits = round(rate_bps * self.symbol_s)
        symbols = math.ceil((_SERVICE_AND_TAIL_BITS + 8 * mac_bytes) / symbol_bits)
        return self.data_at_s + symbols * self.symbol_s

    def frame_s(self, ethernet_bytes: int, rate_bps: float) -> float:
        return self.airtime_s(ethernet_bytes + MAC_EXTRA_BYTES, rate_bps)

    def acknowledgement_s(self, rate_bps: float) -> float:
        """From the end of a frame at that rate to the end of its acknowledgement."""
        return self.sifs_s + self.airtime_s(ACK_BYTES, self.ack_modulation(rate_bps).rate_bps)


_DSSS = (
    Modulation(1e6, bit_errors.dbpsk),
    Modulation(2e6, bit_errors.dqpsk),
    Modulation(5.5e6, bit_errors.cck(4)),
    Modulation(11e6, bit_errors.cck(8)),
)
_OFDM = (
    Modulation(6e6, bit_errors.ofdm(2, 1)),
    Modulation(9e6, bit_errors.ofdm(2, 3), mandatory=False),
    Modulation(12e6, bit_errors.ofdm(4, 1)),
    Modulation(18e6, bit_errors.ofdm(4, 3), mandatory=False),
    Modulation(24e6, bit_errors.ofdm(16, 1)),
    Modulation(36e6, bit_errors.ofdm(16, 3), mandatory=False),
    Modulation(48e6, bit_errors.ofdm(64, 2), mandatory=False),
    Modulation(54e6, bit_errors.ofdm(64, 3), mandatory=False),
)
STANDARDS = {
    "802.11b": Standard("802.11b", 2.412e9, 20e-6, 10e-6, 31, 144e-6, 192e-6, None, 2e6, _DSSS),
    "802.11a": Standard("802.11a", 5.18e9, 9e-6, 16e-6, 15, 16e-6, 20e-6, 4e-6, 6e6, _OFDM),
}
