"""The chance that a bit is lost, at a given SINR (signal over interference and noise, as a plain ratio).

These are the models that ns-3 calls DsssErrorRateModel and NistErrorRateModel.
"""

import math
from collections.abc import Callable

BitError = Callable[[float], float]

_SPREAD_HZ = 22e6
_CCK_SYMBOLS_PER_S = 1.375e6
_CCK_STEP, _CCK_TAIL = 0.25, 8  # of the integral, in standard deviations

# Of 802.11a's convolutional code, by the data bits b in a rate of b / (b + 1): the free distance, and the
# bit errors of all paths at that distance and at each greater one.
_SPECTRA = {
    1: (10, (36, 0, 211, 0, 1404, 0, 11633, 0, 77433, 0, 502690, 0, 3322763, 0, 21292910, 0, 134365911)),
    2: (6, (3, 70, 285, 1276, 6160, 27128, 117019, 498860, 2103891, 8784123)),
    3: (5, (42, 201, 1492, 10469, 62935, 379644, 2253373, 13073811, 75152755, 428005675)),
}


def dbpsk(sinr: float) -> float:
    """1 Mbit/s: exp(-Eb/N0) / 2."""
    return math.exp(-sinr * _SPREAD_HZ / 1e6) / 2


def dqpsk(sinr: float) -> float:
    """2 Mbit/s: 0.4050 exp(-0.5858 x) / sqrt(x), where x is Eb/N0."""
    x, root = sinr * _SPREAD_HZ / 2e6, math.sqrt(2)
    return min(0.5, (root + 1) / math.sqrt(8 * math.pi * root * x) * math.exp((root - 2) * x))


def cck(symbol_bits: int) -> BitError:
    """5.5 and 11 Mbit/s. Each 4 bits are a choice among 16 biorthogonal signals, and share their fate."""

    def bit_error(sinr: float) -> float:
        mean = math.sqrt(sinr * _SPREAD_HZ / _CCK_SYMBOLS_PER_S * 4 / symbol_bits)
        wrong = math.erfc(mean / math.sqrt(2)) / 2  # the right correlator's output is negative
        for step in range(math.ceil((mean + _CCK_TAIL) / _CCK_STEP)):
            output = (step + 0.5) * _CCK_STEP
            density = math.exp(-((output - mean) ** 2) / 2) / math.sqrt(2 * math.pi)
            wrong += (1 - math.erf(output / math.sqrt(2)) ** 7) * density * _CCK_STEP  # or another beats it
        return 1 - math.pow(max(0, 1 - wrong), 1 / 4)

    return bit_error


def ofdm(points: int, data_bits: int) -> BitError:
    """BPSK (2 `points`) or square QAM, under a code of rate `data_bits` / (`data_bits` + 1)."""
    free_distance, weights = _SPECTRA[data_bits]
    side = math.sqrt(points)

    def bit_error(sinr: float) -> float:
        if points == 2:
            raw = math.erfc(math.sqrt(sinr)) / 2
        else:
            raw = (side - 1) / (side * math.log2(side)) * math.erfc(math.sqrt(1.5 * sinr / (points - 1)))
        base = math.sqrt(4 * raw * (1 - raw))
        bound = sum(weight * base**distance for distance, weight in enumerate(weights, free_distance))
        return min(1.0, bound / (2 * data_bits))

    return bit_error
