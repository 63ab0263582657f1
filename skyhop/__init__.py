"""Skyhop: an emulated-radio testbed for broadcast data delivery.

The names here are its whole public Python interface. They load on first use, so that a node or a
namespace's first process imports only what it needs.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from skyhop.client.policy import ClientPolicy, Surroundings
    from skyhop.errors import InputError, SkyhopError
    from skyhop.ground_station.relay import Relay, StationPolicy
    from skyhop.testbed.api import RunFailed, Testbed, run
    from skyhop.testbed.measure.folder import Result
    from skyhop.testbed.medium.wifi.path_loss import PathLoss
    from skyhop.testbed.studies.sweep import sweep

_PUBLIC = {
    "run": "testbed.api",
    "sweep": "testbed.studies.sweep",
    "Testbed": "testbed.api",
    "RunFailed": "testbed.api",
    "Result": "testbed.measure.folder",
    "ClientPolicy": "client.policy",
    "Surroundings": "client.policy",
    "Relay": "ground_station.relay",
    "StationPolicy": "ground_station.relay",
    "PathLoss": "testbed.medium.wifi.path_loss",
    "InputError": "errors",
    "SkyhopError": "errors",
}
__all__ = [
    "ClientPolicy",
    "InputError",
    "PathLoss",
    "Relay",
    "Result",
    "RunFailed",
    "SkyhopError",
    "StationPolicy",
    "Surroundings",
    "Testbed",
    "run",
    "sweep",
]


def __getattr__(name: str) -> object:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'skyhop' has no attribute {name!r}")
    return getattr(importlib.import_module(f"skyhop.{_PUBLIC[name]}"), name)
