"""`skyhop sweep`."""

import contextlib
import itertools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from skyhop.errors import one_line
from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import (
    FAILED,
    NOT_VALID,
    latency_text,
    print_json,
    print_table,
    progress_bar,
    time_text,
)


def sweep(
    scenario: options.ScenarioFile,
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="A new folder, or one to resume.")],
    vary: Annotated[
        list[str] | None, typer.Option("--vary", metavar="KEY=A,B,C", help="A dotted key and YAML values.")
    ] = None,
    repeat: Annotated[
        int, typer.Option("--repeat", metavar="N", help="Successive seeds for each point.")
    ] = 1,
    workers: Annotated[
        int | None, typer.Option("--workers", metavar="N", help="Local processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    backend: options.Backend = "sim",
    seed: options.Seed = None,
    changes: options.Changes = None,
    speed: options.Speed = "1",
    as_json: options.Json = False,
) -> None:
    """Run a scenario at every combination of some values.

    The same command again does only the runs that are missing or failed.
    """
    from skyhop.testbed.measure.folder import SWEEP_TABLE_FILE
    from skyhop.testbed.scenario.files import parse_changes
    from skyhop.testbed.studies import sweep as sweeps
    from skyhop.testbed.studies.sweep.grid import describe, parse_vary

    varied = parse_vary(vary or [])
    if backend != "sim" and (workers or 1) > 1:
        print("Live runs go one at a time on a machine, to keep their timing.", file=sys.stderr)
    try:
        with contextlib.ExitStack() as stack:
            rows = sweeps.sweep(
                scenario,
                varied,
                out=out,
                repeat=repeat,
                seed=seed,
                changes=parse_changes(changes or []),
                backend=backend,
                speed=options.parse_speed(speed),
                workers=workers,
                scheduler=scheduler,
                progress=_progress(stack, scenario.stem),
            )
    except KeyboardInterrupt:
        print("Interrupted. Finished runs are kept; give the same command again to go on.", file=sys.stderr)
        raise typer.Exit(FAILED) from None
    if as_json:
        print_json(rows)
    else:
        _print_points(list(varied), rows)
        for row in rows:
            if not row["valid"]:
                point = describe({key: row[key] for key in [*varied, "seed"]})
                why = f"FAILED: {row['error']}" if row["error"] else f"NOT VALID: {row['problems']}"
                print(one_line(f"  - {point}: {why}"))
        print(f"Results: {one_line(str(out / SWEEP_TABLE_FILE))}")
    if not all(row["valid"] for row in rows):
        raise typer.Exit(FAILED if any(row["error"] for row in rows) else NOT_VALID)


def _progress(stack: contextlib.ExitStack, title: str) -> Callable[[int, int], None]:
    """A bar on a terminal, and a line for each run in a log."""
    bars: list[Callable[[float, int], None]] = []

    def tell(done: int, total: int) -> None:
        if not bars:
            bars.append(stack.enter_context(progress_bar(title, total, f"of {total} runs")))
        bars[0](done, done)
        if not sys.stderr.isatty():
            print(f"{done} of {total} runs", file=sys.stderr, flush=True)

    return tell


def _print_points(keys: list[str], rows: list[dict[str, Any]]) -> None:
    """The interval is over the repeats, or for a single run its own."""
    import numpy as np

    from skyhop.testbed.measure.statistics import interval_of_mean

    lines = []
    for values, group in itertools.groupby(rows, lambda row: [row[key] for key in keys]):
        runs = list(group)
        valid = [row for row in runs if row["valid"] and row["latency_mean_s"] is not None]
        figures: list[str | None] = [None, None]
        if valid:
            means = np.array([row["latency_mean_s"] for row in valid])
            ci95 = interval_of_mean(means) if len(valid) > 1 else valid[0]["latency_ci95_s"]
            figures = [
                latency_text({"mean": means.mean(), "ci95": ci95}),
                time_text(valid[0]["model_expected_s"]),
            ]
        lines.append([*values, f"{sum(row['valid'] for row in runs)} of {len(runs)}", *figures])
    print_table([*keys, "valid runs", "mean latency", "model"], lines)


def register(app: typer.Typer) -> None:
    app.command()(sweep)
