"""A recorded link, replayed in a loop."""

from bisect import bisect_right
from dataclasses import dataclass

from skyhop.arrays import Floats

OPPORTUNITY_BYTES = 1500  # the IP packet that one line of a Mahimahi file lets through
TUN_HEADER_BYTES = 4  # Mahimahi adds these to each packet, and to each opportunity


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """Sample i holds from `starts_s[i]` until the next. What was not recorded is None.

    A Mahimahi trace has no samples, only `opportunities_s`: the sorted times in [0, period_s] at each of
    which OPPORTUNITY_BYTES may pass.
    """

    period_s: float
    starts_s: tuple[float, ...] = (0.0,)
    delays_s: tuple[float, ...] | None = None  # one way
    losses: tuple[float, ...] | None = None
    rates_bps: tuple[float, ...] | None = None  # 0 is an outage
    opportunities_s: Floats | None = None

    @property
    def limits_rate(self) -> bool:
        return self.rates_bps is not None or self.opportunities_s is not None

    def at(self, time_s: float) -> tuple[float | None, float | None, float | None]:
        """(delay_s, loss, rate_bps) in force at a time."""
        # The nanosecond keeps 0.3 in the slot that starts at 3 * 0.1.
        i = bisect_right(self.starts_s, (time_s + 1e-9) % self.period_s) - 1
        return (
            self.delays_s[i] if self.delays_s else None,
            self.losses[i] if self.losses else None,
            self.rates_bps[i] if self.rates_bps else None,
        )
