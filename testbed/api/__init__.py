"""The Python interface: `run` for a whole scenario, and `Testbed` to steer a live one.

The names load on first use, so that a `Testbed` can start its fabric before the slow imports.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from skyhop.testbed.api.backends import BACKENDS, check_backend
    from skyhop.testbed.api.endings import RunFailed, RunInterrupted
    from skyhop.testbed.api.plans import ScenarioSource, Speed, make_plan
    from skyhop.testbed.api.runs import run
    from skyhop.testbed.api.testbed import Testbed

_MODULES = {
    "BACKENDS": "backends",
    "check_backend": "backends",
    "RunFailed": "endings",
    "RunInterrupted": "endings",
    "ScenarioSource": "plans",
    "Speed": "plans",
    "make_plan": "plans",
    "run": "runs",
    "Testbed": "testbed",
}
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


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
