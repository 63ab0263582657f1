"""How long the exact optimum and the prefetch policies take, and how near the policies come.

1,000 Zipf items, 100 places and 3,000 slots. Fails if a flow takes 30 s of processor time or more.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

from skyhop.arrays import Floats
from skyhop.client.policies.lookahead import Lookahead
from skyhop.client.policies.osla import Osla
from skyhop.testbed.models.optimum import flow_optimum
from skyhop.testbed.models.prefetch import Setting, savings
from skyhop.testbed.models.two_stage import mad_slots, z1

ITEMS, PLACES, SLOTS, LIMIT_S = 1_000, 100, 3_000, 30


def timed(run: Callable[[], Floats]) -> tuple[float, float]:
    start = time.process_time()
    return run().mean(), time.process_time() - start


def main() -> int:
    rates = z1(1, ITEMS, ITEMS)
    cycles = {
        "matched": mad_slots(rates, 4 * SLOTS)[2 * SLOTS :],
        "reversed": mad_slots(rates[::-1], 4 * SLOTS)[2 * SLOTS :],
        "flat": range(ITEMS),
    }
    slowest_s = 0.0
    for name, cycle in cycles.items():
        setting = Setting(cycle, rates, PLACES, SLOTS)
        best, flow_s = timed(partial(flow_optimum, setting))
        slowest_s = max(slowest_s, flow_s)
        print(f"{name}: the optimum saves {best:.3f} slots a request, found in {flow_s:.1f} s")
        for label, policy in ("OSLA", Osla), ("W = 10", partial(Lookahead, window=10)):
            saved, run_s = timed(partial(savings, setting, policy))
            print(f"  {label}: short by {1 - saved / best:.4%}, {run_s / SLOTS * 1e6:.0f} us a slot")
    return int(slowest_s >= LIMIT_S)


if __name__ == "__main__":
    sys.exit(main())
