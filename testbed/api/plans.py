"""From a scenario as a user gives it to its plan."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from skyhop.errors import InputError
from skyhop.testbed.scenario.files import load_scenario, make_scenario
from skyhop.testbed.scenario.model import Scenario
from skyhop.testbed.scenario.plan.plan import Plan

ScenarioSource = str | Path | Mapping[str, Any] | Plan
Speed = float | Literal["auto"]


def make_plan(
    scenario: ScenarioSource,
    seed: int | None = None,
    changes: Mapping[str, object] | None = None,
    speed: Speed = 1.0,
) -> Plan:
    if isinstance(scenario, Plan):
        if seed is not None or changes or speed not in (1, "auto" if scenario.auto_speed else scenario.speed):
            raise InputError("a plan's seed, changes and speed are fixed; give them to make_plan")
        return scenario
    changes = {**(changes or {}), **({} if seed is None else {"seed": seed})}
    if isinstance(scenario, Mapping):
        return plan_at(make_scenario(scenario, changes), speed)
    return plan_at(load_scenario(scenario, changes), speed, str(scenario))


def plan_at(scenario: Scenario, speed: Speed, origin: str | None = None) -> Plan:
    if speed == "auto":
        if scenario.programs:
            raise InputError(
                "--speed auto would change what programs see, as they run in real time; give a number"
            )
        return Plan(scenario, 1.0, origin, auto_speed=True)
    if isinstance(speed, str) or not 0.001 <= speed <= 10_000:
        shown = repr(speed) if isinstance(speed, str) else f"{speed:g}"
        raise InputError(f"--speed {shown} is out of range; use 0.001 to 10000, or auto")
    return Plan(scenario, speed, origin)
