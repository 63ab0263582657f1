"""`skyhop model`."""

from typing import Any

import typer

from skyhop.errors import one_line
from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import print_json, print_table, time_text

_EFFORT_S = 60
_COLUMNS = {
    "expected_s": "expected",
    "lower_bound_s": "lower bound",
    "without_caches_s": "no client caches",
    "direct_s": "direct from satellite",
    "ammar_bound_s": "Ammar's bound",
    "two_stage_bound_s": "two-stage bound",
}


def model(
    scenario: options.ScenarioFile, changes: options.Changes = None, as_json: options.Json = False
) -> None:
    """Work out a scenario's mean latency, its lower bounds and its uplink cost, without running it."""
    from skyhop.testbed.api import make_plan
    from skyhop.testbed.models.model import expect
    from skyhop.testbed.scenario.files import parse_changes

    expected = expect(make_plan(scenario, changes=parse_changes(changes or [])), _EFFORT_S)
    if as_json:
        return print_json(expected)
    cells = expected["cells"]
    parts = [*cells.items(), *([("(all)", expected)] if len(cells) > 1 else [])]
    if any(cell[key] is not None for cell in cells.values() for key in _COLUMNS):
        rows = [[name, *(time_text(part[key]) for key in _COLUMNS)] for name, part in parts]
        print_table(["cell", *_COLUMNS.values()], rows)
    for name, cell in cells.items():
        if "cost" in cell:
            _print_cost(name, cell["cost"])
    for gap in expected["not_covered"]:
        names = [name for name, cell in cells.items() if gap in cell["not_covered"]]
        print(one_line(f"Not covered{'' if len(names) == len(cells) else ' in ' + ', '.join(names)}: {gap}."))


def _print_cost(cell: str, cost: dict[str, Any]) -> None:
    each = "" if cost["per_operation"] is None else f"{cost['per_operation']:.4f} per operation, "
    about = "" if cost["exact"] else "about "
    print(f"Uplink cost in {one_line(cell)}: {about}{each}{cost['per_second']:.4f} per second.")
    ranked = sorted(cost["alternatives"].items(), key=lambda pair: pair[1])
    print_table(["policy", "cost per second"], [[name, f"{value:.4f}"] for name, value in ranked])
    advice = cost["advice"]
    if "policy" in advice:
        print(f"The cheapest policy is {advice['policy']}.")
        return
    if "hold" in advice:
        print(one_line(f"The best items to hold are: {', '.join(advice['hold']) or 'none'}."))
        return
    print(f"With {advice['write_share']:.0%} writes for good, use {advice['method_for_this_mix']}.")
    print(
        f"If that mix may shift, use sw with a window of {advice['window_for_this_mix']}, which costs at "
        f"worst {advice['its_worst_case_ratio']:.3g} times the optimum."
    )
    print(f"If the mix is unknown, use sw with a window of {advice['window_for_an_unknown_mix']}.")


def register(app: typer.Typer) -> None:
    app.command()(model)
