"""The Python interface: `run` for a whole scenario, and `Testbed` to steer a live one."""

from skyhop.testbed.api.backends import BACKENDS, check_backend
from skyhop.testbed.api.endings import RunFailed, RunInterrupted
from skyhop.testbed.api.plans import ScenarioSource, Speed, make_plan
from skyhop.testbed.api.runs import run
from skyhop.testbed.api.testbed import Testbed

__all__ = [
    "BACKENDS",
    "RunFailed",
    "RunInterrupted",
    "ScenarioSource",
    "Speed",
    "Testbed",
    "check_backend",
    "make_plan",
    "run",
]
