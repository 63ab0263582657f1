"""Plan a cache of 500 from a million items, at z = 1.2 and lambda = beta, with each scheme.

Fails unless the best costs at least 45% less than Algorithm 1, and every plan takes under ten seconds.
"""

import sys
import time

from skyhop.client.uplink.freshness import PLANNERS
from skyhop.testbed.models.freshness import paper_problem


def main() -> int:
    problem = paper_problem(z=1.2, updates_per_s=1)
    costs, slowest_s = {}, 0.0
    print(f"{'policy':18} {'cost':>7} {'items':>6} {'seconds':>8}")
    for name, planner in PLANNERS.items():
        started = time.process_time()
        plan = planner(problem)
        took_s = time.process_time() - started
        costs[name], slowest_s = plan.cost, max(slowest_s, took_s)
        print(f"{name:18} {plan.cost:7.4f} {len(plan.items):6} {took_s:8.2f}")
    saving = 1 - min(costs.values()) / costs["check"]
    print(f"The best costs {saving:.1%} less than Algorithm 1.")
    return 0 if saving >= 0.45 and slowest_s < 10 else 1


if __name__ == "__main__":
    sys.exit(main())
