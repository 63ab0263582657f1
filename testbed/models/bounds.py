"""Lower bounds on the mean response time. Equation numbers are those of Ercetin and Tassiulas."""

import math
from collections.abc import Callable

import numpy as np

from skyhop.arrays import Floats


def ammar_bound(popularity: Floats, durations: Floats | float = 1.0) -> float:
    """Equation (7), for any programme on one channel: (sum of sqrt(p duration))^2 / 2."""
    return float(np.sqrt(popularity * durations).sum() ** 2 / 2)


def two_stage_bound(popularity: Floats, satellite_rates: Floats, places: float, ratio: float = 1.0) -> float:
    """Equations (14) and (15), LB: for any station of `places` equal items, each `ratio` long on the ground.

    An item comes from the satellite at rate m, is sent on at rate x, and is cached for a share h of the
    time. LB minimises the sum of p [(1 - h)^2 / m + h^2 / (x - m)] / 2, or of p / 2x where h is 0, subject
    to sum x <= 1 / ratio and sum h <= places. That is convex: put a price on the channel and one on the
    cache, let each item choose its own x and h, and bisect the prices until both limits hold.
    """
    p, m = popularity[popularity > 0], satellite_rates[popularity > 0]
    if not m.all():
        return math.inf

    def choose(channel_price: float, cache_price: float) -> tuple[Floats, Floats, Floats]:
        """x and h, and the rate g at which an item is sent while it is cached."""
        g = np.sqrt(p / (2 * channel_price))
        h = np.maximum(0, 1 - m * (1 / g + cache_price / p))
        return np.minimum(m, g) + h * g, h, g

    def channel_price_at(cache_price: float) -> float:
        return lowest(lambda price: choose(price, cache_price)[0].sum() <= 1 / ratio)

    cache_price = lowest(lambda price: choose(channel_price_at(price), price)[1].sum() <= places)
    x, h, g = choose(channel_price_at(cache_price), cache_price)
    return float(p @ ((1 - h) ** 2 / np.minimum(m, x) + h / g) / 2)


def lowest(
    fits: Callable[[float], bool], low: float = 1e-30, high: float = 1e30, within: float = 1e-11
) -> float:
    """The least value that fits, `within` a share of itself. It bisects the logarithm, to suit any scale."""
    while high > low * (1 + within):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high
