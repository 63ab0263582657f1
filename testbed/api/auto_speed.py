"""`--speed auto`: short trials find a speed at which this host passes its own check.

A run's load is the largest share of a limit that the host used up: see `validity.host_load`.
"""

import dataclasses
import logging
from collections.abc import Callable

import numpy as np

from skyhop.errors import SkyhopError
from skyhop.testbed.measure.measurements import Measurements, SpeedAttempt
from skyhop.testbed.measure.table import UNSERVED, join_requests
from skyhop.testbed.measure.validity import HostCheck, host_load
from skyhop.testbed.scenario.plan.plan import Plan

log = logging.getLogger(__name__)

SPEEDS = (1.0, 0.5, 0.25, 0.1, 0.05, 0.02)
MOST_RUNS = 3
_TRIAL_WARMUP_S, _TRIAL_S = 1.0, 3.0  # of real time
_SAFE_LOAD = 0.7  # a trial is short, so it must pass with room to spare


def slower(speed: float, load: float) -> float | None:
    """The next speed to try. A host that has fallen behind overstates its load, so at most one is skipped."""
    below = [each for each in SPEEDS if each < speed][:2]
    return next((each for each in below if each * load <= speed * _SAFE_LOAD), below[-1]) if below else None


def find_speed(plan: Plan, measure: Callable[[Plan], Measurements]) -> tuple[float, list[SpeedAttempt]]:
    """`measure` runs a trial's plan."""
    speed, attempts = SPEEDS[0], []
    while True:
        check = _trial_load(measure(_trial_plan(plan, speed)))
        attempts.append(SpeedAttempt("trial", speed, check.load))
        log.info("At speed %g, a trial used %.0f%% of the host's limits.", speed, 100 * check.load)
        next_speed = slower(speed, check.load)
        if check.load <= (_SAFE_LOAD if next_speed else 1):
            log.info("Running at speed %g.", speed)
            return speed, attempts
        if next_speed is None:
            raise SkyhopError(f"even at --speed {speed:g}, {check.cause}; free the CPU, or use --backend sim")
        speed = next_speed


def _trial_plan(plan: Plan, speed: float) -> Plan:
    """The scenario's first seconds, with no events."""
    times = {"warmup": _TRIAL_WARMUP_S * speed, "duration": _TRIAL_S * speed, "drain": 0.0}
    return Plan(plan.scenario.model_copy(update={**times, "events": []}), speed)


def _trial_load(measurements: Measurements) -> HostCheck:
    """A request that is still waiting counts with the time that it has waited, to be safe."""
    table = join_requests(measurements)
    waiting = table.source == UNSERVED
    latency_s = np.where(waiting, measurements.stop_s - table.issued_s, table.latency_s)
    table = dataclasses.replace(table, latency_s=latency_s, source=np.where(waiting, 0, table.source))
    return host_load(table, measurements)
