"""`skyhop reproduce`."""

import dataclasses
import json
import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skyhop.errors import one_line
from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import FAILED, print_json, print_table, progress_bar
from skyhop.testbed.studies.reproduce.check import PaperCheck, Verdict

if TYPE_CHECKING:
    from skyhop.testbed.studies.reproduce.pool import Findings

FORMAT = 1
CHECKS_FILE = "checks.json"


def reproduce(
    papers: Annotated[
        list[str] | None,
        typer.Option("--paper", metavar="NAME", help="mesh, two-stage, prefetch, freshness or allocation."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer cases and shorter runs.")] = False,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="A new folder for the curves and the checks.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option("--workers", metavar="N", help="Processes; by default one a core.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Recompute the papers' figures with Skyhop's own policies. Fails if a reproducible value is off."""
    from skyhop.testbed.measure.folder import new_folder
    from skyhop.testbed.studies.reproduce.pool import PAPERS, jobs_for, run_jobs
    from skyhop.testbed.studies.sweep.processes import worker_count
    from skyhop.testbed.views.report import write_figures

    workers = worker_count(workers)
    work = jobs_for(papers or PAPERS, quick, curves=out is not None)
    if out is not None:
        write_figures([], new_folder(out, ""))  # says now, and not at the end, if it cannot draw
    with progress_bar("reproduce", len(work), f"of {len(work)} parts") as progress:
        findings = run_jobs(work, workers, lambda done: progress(done, done))
    passed = not findings.errors and all(check.verdict != Verdict.OFF for check in findings.checks)
    checks = [_as_json(check) for check in findings.checks]
    document = {
        "format": FORMAT,
        "quick": quick,
        "passed": passed,
        "errors": findings.errors,
        "checks": checks,
    }
    if as_json:
        print_json(document)
    else:
        _print(findings)
    if out is not None:
        (out / CHECKS_FILE).write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
        write_figures(findings.figures, out)
        if not as_json:
            print(f"Curves and checks: {one_line(str(out))}")
    raise typer.Exit(0 if passed else FAILED)


def _as_json(check: PaperCheck) -> dict[str, Any]:
    ours = float(check.ours) if math.isfinite(check.ours) else None
    return dataclasses.asdict(check) | {"ours": ours, "verdict": check.verdict.value}


def _print(findings: "Findings") -> None:
    papers: dict[str, list[PaperCheck]] = {}
    for check in findings.checks:
        papers.setdefault(check.paper, []).append(check)
    for paper, checks in papers.items():
        rows = [
            [
                c.what,
                *(None if n is None else f"{n:.5g}" for n in (c.published, c.reference, c.ours)),
                c.verdict,
            ]
            for c in checks
        ]
        print_table([paper, "published", "reference", "ours", "verdict"], rows)
        print()
    print("The reference is a closed form, or a separately written model of the paper.")
    for paper, checks in papers.items():
        counts = Counter(check.verdict for check in checks)
        print(f"{paper}: {counts[Verdict.HOLDS]} of {len(checks)} hold.")
        for verdict, words in [
            (Verdict.NOT_REPRODUCED, "Published figures that do not reproduce, here or in the reference"),
            (Verdict.OFF, "OFF"),
        ]:
            groups = Counter(check.what.split(",")[0] for check in checks if check.verdict == verdict)
            if groups:
                print(f"  {words}: {'; '.join(f'{name} ({count})' for name, count in groups.items())}.")
    for error in findings.errors:
        print(f"FAILED: {one_line(error)}")


def register(app: typer.Typer) -> None:
    app.command()(reproduce)
