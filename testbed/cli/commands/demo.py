"""`skyhop demo`."""

import sys
from typing import Annotated

import typer

from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import latency_text, print_json, print_table, print_verdict


def demo(
    out: options.Out = None,
    backend: Annotated[
        str | None,
        typer.Option("--backend", metavar="NAME", help="By default netns, or sim where that cannot run."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """See what ground stations and peers save, in under a minute."""
    from skyhop.testbed.api import make_plan
    from skyhop.testbed.backends.netns.probe import probe
    from skyhop.testbed.cli.demo import CELLS, write_demo
    from skyhop.testbed.cli.running import run_with_progress
    from skyhop.testbed.measure.folder import INPUT_FOLDER, new_folder

    if backend is None and (problem := probe().problem):
        print(f"Cannot run live: {problem}.\nRunning in virtual time (sim) instead.", file=sys.stderr)
        backend = "sim"
    folder = new_folder(out, "demo")
    plan = make_plan(write_demo(folder / INPUT_FOLDER))
    if not as_json:
        print(
            f"{len(plan.sites)} nodes, {len(plan.items.names)} files, a GEO link with 270 ms and 1% loss.",
            flush=True,
        )
    result, status = run_with_progress(plan, backend=backend or "netns", out=folder)
    if as_json:
        print_json(result.summary)
    else:
        cells = result.summary["cells"]
        means = {name: cell["latency_s"]["mean"] for name, cell in cells.items()}
        rows = [
            [name, what, latency_text(cells[name]["latency_s"]), _saving(means[name], means["direct"])]
            for name, what in CELLS.items()
        ]
        print_table(["cell", "what it has", "mean latency", "saved against direct"], rows)
        print_verdict(result.summary, folder)
    raise typer.Exit(status)


def _saving(mean_s: float | None, direct_s: float | None) -> str | None:
    return f"{1 - mean_s / direct_s:.0%}" if mean_s is not None and direct_s and mean_s != direct_s else None


def register(app: typer.Typer) -> None:
    app.command()(demo)
