"""Random changes in a signal's strength: multipath fading, and shadowing by obstacles."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skyhop.arrays import Floats
from skyhop.mesh import hrw

Gain = Callable[[float, int, int], float]  # in dB, at a time, from one node to another

_DRAWN_AT_ONCE = 4096
_COHERENT_DRAWS = 2**17


@dataclass(frozen=True)
class Nakagami:
    """The power is a gamma variable of mean 1 and shape m. Rayleigh fading is m = 1."""

    m: float
    coherence_s: float | None = None

    @property
    def greatest_db(self) -> float:
        """Less than one draw in 100,000 gains more."""
        return 10 * math.log10(1 + 4.3 / math.sqrt(self.m) + 8 / self.m)

    def draw_db(self, draw: np.random.Generator, count: int) -> Floats:
        return 10 * np.log10(np.maximum(draw.gamma(self.m, 1 / self.m, count), 1e-30))


@dataclass(frozen=True)
class Shadowing:
    """Log-normal: the gain in dB is normal, with mean 0."""

    sigma_db: float
    coherence_s: float | None = None

    @property
    def greatest_db(self) -> float:
        return 4.3 * self.sigma_db

    def draw_db(self, draw: np.random.Generator, count: int) -> Floats:
        return draw.normal(0, self.sigma_db, count)


def gain_of(variation: Nakagami | Shadowing, seed: str) -> Gain:
    """With no coherence time, each call draws afresh.

    With one, a pair of nodes keeps its gain for that long, in both directions. The gain then depends on the
    seed and the time alone, so a quiet link leaves a fade as soon as a busy one does.
    """
    key = hrw.key(seed)
    draw = np.random.default_rng(key)
    if (coherence_s := variation.coherence_s) is None:
        batches = (variation.draw_db(draw, _DRAWN_AT_ONCE).tolist() for _ in itertools.count())
        gains_db = itertools.chain.from_iterable(batches)
        return lambda now, sender, receiver: next(gains_db)
    drawn_db = variation.draw_db(draw, _COHERENT_DRAWS)

    def gain_db(now: float, sender: int, receiver: int) -> float:
        """A hash of the pair says when its periods begin, and a hash of the period picks the draw."""
        pair = hrw.weight(key, sender << 32 | receiver if sender < receiver else receiver << 32 | sender)
        period = math.floor(now / coherence_s + pair / 2**64)
        return drawn_db.item(hrw.weight(pair, period % 2**64) % _COHERENT_DRAWS)

    return gain_db
