"""`skyhop check` and `skyhop schema`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import print_json, print_table


def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A scenario, or a file that one may name.")],
    changes: options.Changes = None,
    as_json: options.Json = False,
) -> None:
    """Validate a scenario, or say what an input file holds.

    For an input file, --set gives the options for reading it, such as encoding=cp1252 or item=2.
    """
    from skyhop.testbed.inputs.identify import describe, is_scenario
    from skyhop.testbed.scenario.files import parse_changes

    given = parse_changes(changes or [])
    encoding = given.get("encoding")
    if is_scenario(file, encoding if isinstance(encoding, str) else None):
        facts: dict[str, Any] = {"kind": "scenario"} | _scenario_facts(file, given)
    else:
        facts = describe(file, **_reading_options(file, given))
    if as_json:
        return print_json(facts)
    facts |= {f"radio/{cell}": ranges for cell, ranges in facts.pop("radio", {}).items()}
    print_table(["what", str(file)], [[key, _plain(value)] for key, value in facts.items()])


def _reading_options(file: Path, given: dict[str, object]) -> dict[str, Any]:
    from skyhop.testbed.scenario.files import validated
    from skyhop.testbed.scenario.input_files import Mobility, TraceFile, WorkloadFile

    sections: list[type[Any]] = [WorkloadFile, TraceFile, Mobility]
    section = max(sections, key=lambda section: len(given.keys() & section.model_fields.keys()))
    found = validated(section, {**given, "file": str(file)}, "--set").options()
    found.pop("skip_missing", None)  # it concerns a catalogue, and there is none here
    return {"step_s" if key == "step" else key: value for key, value in found.items()}


def _scenario_facts(file: Path, changes: dict[str, object]) -> dict[str, object]:
    from skyhop.testbed.api import make_plan
    from skyhop.testbed.measure.radio import radio_ranges
    from skyhop.testbed.measure.sky import sky_facts

    plan = make_plan(file, changes=changes)
    return {
        "valid": True,
        "nodes": len(plan.sites),
        "cells": list(plan.cells),
        "items": len(plan.items.names),
        "catalogue_bytes": int(plan.items.sizes.sum()),
        "warmup_s": plan.scenario.warmup,
        "duration_s": plan.scenario.duration,
        "requests_per_s": sum(cell.demand.rate for cell in plan.cells.values()),
        "events": len(plan.events),
        **({"radio": ranges} if (ranges := radio_ranges(plan)) else {}),
        **({"sky": sky_facts(plan.sky, plan.stop_s)} if plan.sky else {}),
    }


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_plain(each)}" for key, each in value.items() if each != [])
    return "; ".join(map(_plain, value)) if isinstance(value, list | tuple) else str(value)


def schema() -> None:
    """Print the scenario format's JSON Schema, for editors."""
    from skyhop.testbed.scenario.model import Scenario

    print_json(Scenario.model_json_schema())


def register(app: typer.Typer) -> None:
    app.command()(check)
    app.command()(schema)
