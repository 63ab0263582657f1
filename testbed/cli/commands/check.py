"""`skyhop check` and `skyhop schema`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import print_json, print_table

_JSON_OPTIONS = {"encoding", "date_order"}  # of an orbit file; any other key changes a scenario


def check(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A scenario, movement, workload, link trace or orbit file.")
    ],
    changes: options.Changes = None,
    as_json: options.Json = False,
) -> None:
    """Validate a scenario, or say what an input file holds.

    For an input file, --set gives the options for reading it, such as encoding=cp1252 or item=2.
    """
    from skyhop.testbed.inputs.identify import describe
    from skyhop.testbed.scenario.files import parse_changes

    given = parse_changes(changes or [])
    facts: dict[str, Any] = describe(file, **_reading_options(file, given))
    if facts["kind"] == "scenario":
        facts |= _scenario_facts(file, given)
    if as_json:
        return print_json(facts)
    facts |= {f"radio/{cell}": ranges for cell, ranges in facts.pop("radio", {}).items()}
    print_table(["what", str(file)], [[key, _plain(value)] for key, value in facts.items()])


def _reading_options(file: Path, given: dict[str, object]) -> dict[str, Any]:
    from skyhop.testbed.scenario.files import validated
    from skyhop.testbed.scenario.input_files import TraceFile, WorkloadFile

    suffix = file.suffix.lower()
    if not given or suffix in (".yaml", ".yml") or (suffix == ".json" and given.keys() - _JSON_OPTIONS):
        return {}
    section = WorkloadFile if given.keys() <= WorkloadFile.model_fields.keys() else TraceFile
    found = validated(section, {**given, "file": str(file)}, "--set").options()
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
