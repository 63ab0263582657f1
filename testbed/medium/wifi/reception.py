"""Who receives a frame: locking on, and then errors by the SINR over each stretch of it.

An idle receiver takes the strongest frame that starts within 4 microseconds, if it has the sensitivity and
enough SINR, and never leaves it for a stronger one. All other frames add to the noise. Most frames overlap
nothing, so a power is worked out only when a decision needs it.
"""

import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, field

from skyhop.testbed.medium.wifi.propagation import Propagation, milliwatts
from skyhop.testbed.medium.wifi.settings import FAINTEST_DBM, NOISE_DBM, RadioSettings
from skyhop.testbed.medium.wifi.standards import DETECTION_S, Modulation

_NOISE_MW = milliwatts(NOISE_DBM)
_BUSY_ENERGY_MW = milliwatts(-62)

Interferer = tuple[float, float, float]  # its start, its end and its power in mW


@dataclass(slots=True, eq=False)
class Signal:
    """A frame on the air. `lost` gives the cause for each radio that had a chance of it and missed it."""

    start_s: float
    end_s: float
    sender: int
    modulation: Modulation
    locked: list[int] = field(default_factory=list)
    lost: dict[int, str] = field(default_factory=dict)
    powers_dbm: dict[int, float] = field(default_factory=dict)
    overlaps: list["Signal"] = field(default_factory=list)


class Reception:
    def __init__(self, radio: RadioSettings, propagation: Propagation, seed: str) -> None:
        self.off_air: set[int] = set()
        self._standard, self._propagation, self._random = radio.standard, propagation, random.Random(seed)
        self._lock_sinr, self._sensitivity_mw = (
            milliwatts(radio.lock_sinr_db),
            milliwatts(radio.sensitivity_dbm),
        )
        least_snr = self._sensitivity_mw / _NOISE_MW
        self._safe_alone = {
            each for each in radio.standard.modulations if least_snr >= max(each.clean_sinr, self._lock_sinr)
        }
        self._on_air: list[Signal] = []
        self._locked: list[Signal | None] = [None] * len(propagation.ports)
        self._sent_until = [-math.inf] * len(propagation.ports)

    def begin(self, signal: Signal) -> list[int]:
        """Returns those who sense it."""
        start, sender, locked, sent_until = signal.start_s, signal.sender, self._locked, self._sent_until
        for other in self._on_air:
            other.overlaps.append(signal)
            signal.overlaps.append(other)
        self._on_air.append(signal)
        sent_until[sender] = signal.end_s
        if (current := locked[sender]) and current.end_s > start:
            self._release(current, sender, "deaf_while_sending")
        audible = self._propagation.audible(start, sender, signal.powers_dbm, signal.lost)
        if self.off_air:
            audible = [node for node in audible if node not in self.off_air]
        if not signal.overlaps:
            signal.locked = audible.copy()
            for node in audible:
                locked[node] = signal
            return audible
        for node in audible:
            if sent_until[node] > start:
                signal.lost[node] = "deaf_while_sending"
                continue
            if (current := locked[node]) and current.end_s > start:
                if self._keeps(node, current, signal):
                    signal.lost[node] = "collision"
                    continue
                self._release(current, node, "collision")
            locked[node] = signal
            signal.locked.append(node)
        return audible

    def end(self, signal: Signal) -> tuple[list[int], list[int]]:
        """Returns those who received it, and those who locked on to it in vain."""
        self._on_air.remove(signal)
        if not signal.overlaps and signal.modulation in self._safe_alone:
            return signal.locked, []
        received, garbled = [], []
        for node in signal.locked:
            interferers = self._interferers(signal, node)
            if not interferers and signal.modulation in self._safe_alone:
                received.append(node)
                continue
            if self._is_detected(signal, node, interferers):
                survival = self._survival(signal, self._power_mw(signal, node), interferers)
                if survival == 1 or self._random.random() < survival:
                    received.append(node)
                    continue
                garbled.append(node)
            signal.lost[node] = "collision" if interferers else "noise"
        signal.overlaps = []
        return received, garbled

    def energy_until(self, now: float, node: int) -> float:
        """Until when frames that are each too weak to sense add up to a busy medium; `now` if they do not."""
        if len(self._on_air) * self._sensitivity_mw > _BUSY_ENERGY_MW:
            energy_mw = 0.0
            for signal in sorted(self._on_air, key=lambda each: -each.end_s):
                if signal.start_s + DETECTION_S <= now:
                    energy_mw += self._power_mw(signal, node)
                if energy_mw >= _BUSY_ENERGY_MW:
                    return signal.end_s
        return now

    def _keeps(self, node: int, current: Signal, newcomer: Signal) -> bool:
        if newcomer.start_s - current.start_s < DETECTION_S:
            return self._power_mw(current, node) >= self._power_mw(newcomer, node)
        return self._is_detected(current, node, self._interferers(current, node))

    def _release(self, signal: Signal, node: int, cause: str) -> None:
        signal.locked.remove(node)
        signal.lost[node], self._locked[node] = cause, None

    def _power_mw(self, signal: Signal, node: int) -> float:
        power_dbm = signal.powers_dbm.get(node)
        if power_dbm is None:
            power_dbm = self._propagation.power_dbm(signal.start_s, signal.sender, node)
            signal.powers_dbm[node] = power_dbm
        return milliwatts(power_dbm) if power_dbm >= FAINTEST_DBM else 0.0

    def _interferers(self, signal: Signal, node: int) -> list[Interferer]:
        return [
            (other.start_s, other.end_s, power_mw)
            for other in signal.overlaps
            if other.sender != node and (power_mw := self._power_mw(other, node))
        ]

    def _is_detected(self, signal: Signal, node: int, interferers: Sequence[Interferer]) -> bool:
        noise_mw = _noise_mw(signal.start_s + DETECTION_S, interferers)
        return self._power_mw(signal, node) >= self._lock_sinr * noise_mw

    def _survival(self, signal: Signal, power_mw: float, interferers: Sequence[Interferer]) -> float:
        modulation, standard = signal.modulation, self._standard
        if power_mw >= modulation.clean_sinr * (_NOISE_MW + sum([each[2] for each in interferers])):
            return 1.0
        header_at, data_at = signal.start_s + standard.header_at_s, signal.start_s + standard.data_at_s
        changes = {time for each in interferers for time in each[:2] if header_at < time < signal.end_s}
        survival = 1.0
        for start, end in itertools.pairwise(sorted({header_at, data_at, signal.end_s, *changes})):
            stretch = standard.modulations[0] if start < data_at else modulation
            survival *= stretch.survival(power_mw / _noise_mw(start, interferers), end - start)
        return survival


def _noise_mw(time: float, interferers: Sequence[Interferer]) -> float:
    noise_mw = _NOISE_MW
    for start, end, power_mw in interferers:
        if start <= time < end:
            noise_mw += power_mw
    return noise_mw
