"""`skyhop passes`."""

import itertools
import json
from collections.abc import Iterable, Mapping
from typing import Annotated

import typer

from skyhop.errors import InputError, one_line
from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import print_table

_MOST_LAID_OUT = 1000  # a day of a large constellation has half a million passes
_HEADINGS = {
    "peak_deg": "peak, deg",
    "peak_azimuth_deg": "azimuth, deg",
    "peak_km": "km at peak",
    "rise_km": "km at rise",
    "peak_margin_db": "margin, dB",
    "peak_rain_db": "rain, dB",
    "peak_modcod": "best MODCOD",
}
_ONLY_IN_JSON = ("number", "from_s", "until_s")


def passes(
    scenario: options.ScenarioFile,
    changes: options.Changes = None,
    contacts: Annotated[
        bool, typer.Option("--contacts", help="List which satellite each site hears when, and its outages.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """List when each site sees each satellite, from the scenario's start to the end of its duration."""
    from skyhop.testbed.measure.passes import contact_rows, pass_rows
    from skyhop.testbed.scenario.files import load_scenario, parse_changes
    from skyhop.testbed.scenario.plan.sky import plan_sky
    from skyhop.testbed.scenario.section import KeyProblem

    loaded = load_scenario(scenario, parse_changes(changes or []))
    try:
        sky = plan_sky(loaded, find_passes=not contacts)
    except KeyProblem as problem:
        raise InputError(f"{scenario}: {problem.key}: {problem}") from None
    if sky is None:
        raise InputError(f"{scenario}: has no satellite.orbit, so nothing rises or sets; add one")
    rows = contact_rows(sky, loaded.warmup + loaded.duration) if contacts else pass_rows(sky)
    (_print_json if as_json else _print_rows)(rows)


def _print_json(rows: Iterable[Mapping[str, object]]) -> None:
    """Row by row, so that the list is never all in memory."""
    print("[", end="")
    for place, row in enumerate(rows):
        print(f"{',' if place else ''}\n {json.dumps(row)}", end="")
    print("\n]")


def _print_rows(rows: Iterable[Mapping[str, object]]) -> None:
    rows = iter(rows)
    first = list(itertools.islice(rows, _MOST_LAID_OUT))
    if not first:
        return print("No satellite is in view of any site during the run.")
    keys = [key for key in first[0] if key not in _ONLY_IN_JSON]
    headings = [_HEADINGS.get(key, key) for key in keys]
    if len(first) < _MOST_LAID_OUT:
        return print_table(headings, ([row[key] for key in keys] for row in first))
    print(*headings, sep="\t")
    for row in itertools.chain(first, rows):
        print("\t".join("-" if row[key] is None else one_line(str(row[key])) for key in keys))


def register(app: typer.Typer) -> None:
    app.command()(passes)
