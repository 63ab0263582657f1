"""Random changes in a signal's strength: multipath fading, and shadowing by obstacles."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

Gain = Callable[[float, int, int], float]  # in dB, at a time, from one node to another


@dataclass(frozen=True)
class Nakagami:
    """The power is a gamma variable of mean 1 and shape m. Rayleigh fading is m = 1."""

    m: float
    coherence_s: float | None = None

    @property
    def greatest_db(self) -> float:
        """Less than one draw in 100,000 gains more."""
        return 10 * math.log10(1 + 4.3 / math.sqrt(self.m) + 8 / self.m)

    def draw_db(self, draw: random.Random) -> float:
        power = draw.expovariate(1) if self.m == 1 else draw.gammavariate(self.m, 1 / self.m)
        return 10 * math.log10(power) if power else -math.inf


@dataclass(frozen=True)
class Shadowing:
    """Log-normal: the gain in dB is normal, with mean 0."""

    sigma_db: float
    coherence_s: float | None = None

    @property
    def greatest_db(self) -> float:
        return 4.3 * self.sigma_db

    def draw_db(self, draw: random.Random) -> float:
        return draw.gauss(0, self.sigma_db)


def gain_of(variation: Nakagami | Shadowing, seed: str) -> Gain:
    """With no coherence time, each call draws afresh.

    With one, a pair of nodes keeps its gain for that long, in both directions. The gain then depends on the
    seed and the time alone, so a quiet link leaves a fade as soon as a busy one does.
    """
    if (coherence_s := variation.coherence_s) is None:
        draw = random.Random(seed)
        return lambda now, sender, receiver: variation.draw_db(draw)
    held: dict[tuple[int, int], tuple[float, float, float]] = {}  # by pair: its phase, period and gain

    def gain_db(now: float, sender: int, receiver: int) -> float:
        pair = (sender, receiver) if sender < receiver else (receiver, sender)
        phase, period, gain = held.get(pair) or (random.Random(f"{seed}/{pair}").random(), math.nan, 0.0)
        if (current := math.floor(now / coherence_s + phase)) != period:
            gain = variation.draw_db(random.Random(f"{seed}/{pair}/{current}"))
            held[pair] = phase, current, gain
        return gain

    return gain_db
