"""`skyhop reproduce`."""

import dataclasses
import importlib.util
import json
import math
import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skyhop.errors import MissingExtra, SkyhopError, one_line
from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import FAILED, print_json, print_table, progress_bar
from skyhop.testbed.studies.reproduce.check import PaperCheck, Tally, Verdict, count
from skyhop.testbed.views.paper_wording import CHECK_COLUMNS, COUNT_COLUMNS, check_row

if TYPE_CHECKING:
    from skyhop.testbed.studies.reproduce.experiment import Run
    from skyhop.testbed.studies.reproduce.pool import Findings
    from skyhop.testbed.studies.reproduce.saved_runs import SavedRuns

FORMAT = 1
CHECKS_FILE, PAGE_FILE = "checks.json", "report.html"
_PROGRESS_LINES = 20  # where there is no terminal for a bar


def reproduce(
    papers: Annotated[
        list[str] | None,
        typer.Option("--paper", metavar="NAME", help="mesh, two-stage, prefetch, freshness or allocation."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer cases and shorter runs.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="DIR",
            help="A new folder for the page, the figures and the checks, or one to resume.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option("--workers", metavar="N", help="Processes; by default one a core.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Recompute the papers' figures with Skyhop's own policies. Fails if a reproducible value is off.

    After Ctrl-C, the same command goes on from where it stopped.
    """
    from skyhop.testbed.studies.reproduce.pool import PAPERS, conclude, distinct_runs, experiments_for
    from skyhop.testbed.studies.reproduce.saved_runs import SavedRuns
    from skyhop.testbed.studies.sweep.processes import worker_count

    workers, work = worker_count(workers), experiments_for(papers or PAPERS, quick)
    runs, draws = distinct_runs(work), _can_draw(required=out is not None)
    saved = SavedRuns(out, papers or PAPERS, quick, runs)
    try:
        errors = _carry_out(runs, saved, workers)
        findings = conclude(work, saved.results, errors)
        document = _document(findings, quick, saved.folder)
        (saved.folder / CHECKS_FILE).write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
        if draws:
            from skyhop.testbed.views.report import write_figures
            from skyhop.testbed.views.report.paper_page import paper_page

            write_figures(findings.figures, saved.folder)
            paper_page(document, findings.figures).write(saved.folder / PAGE_FILE, None)
    except KeyboardInterrupt:
        raise SkyhopError(
            f"interrupted, with {len(saved.results)} of {len(runs)} runs kept in {saved.folder}; "
            "give the same command to go on"
        ) from None
    if not errors:
        saved.finish()
    if as_json:
        print_json(document)
    else:
        _print(document)
        print(f"Results: {one_line(str(saved.folder / (PAGE_FILE if draws else CHECKS_FILE)))}")
    raise typer.Exit(0 if document["passed"] else FAILED)


def _can_draw(required: bool) -> bool:
    """Says now, and not at the end, if it cannot."""
    if importlib.util.find_spec("matplotlib") is not None:
        return True
    missing = MissingExtra("the page of figures", "plots")
    if required:
        raise missing
    print(f"skyhop: {missing}", file=sys.stderr)
    return False


def _carry_out(runs: Mapping[str, "Run"], saved: "SavedRuns", workers: int) -> dict[str, str]:
    """Does the runs that have no saved result, and returns their errors."""
    from skyhop.testbed.studies.reproduce.pool import carry_out

    def say(text: str) -> None:
        print(f"reproduce: {one_line(text)}", file=sys.stderr, flush=True)

    def keep(key: str, result: str) -> None:
        saved.keep(key, result)
        done = len(saved.results)
        progress(done, done)
        if not sys.stderr.isatty() and (len(runs) - done) % math.ceil(len(runs) / _PROGRESS_LINES) == 0:
            say(f"{done} of {len(runs)} runs")

    done = len(saved.results)
    say(f"{f'resuming after {done} of ' if done else ''}{len(runs)} runs, in {saved.folder}")
    with progress_bar("reproduce", len(runs), f"of {len(runs)} runs") as progress:
        progress(done, done)
        return carry_out([run for key, run in runs.items() if key not in saved.results], workers, keep)


def _document(findings: "Findings", quick: bool, folder: Path) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "quick": quick,
        "passed": not findings.errors and all(check.verdict != Verdict.OFF for check in findings.checks),
        "errors": findings.errors,
        "folder": str(folder),
        "papers": count(findings.checks),
        "checks": [_as_json(check) for check in findings.checks],
    }


def _as_json(check: PaperCheck) -> dict[str, Any]:
    ours = float(check.ours) if math.isfinite(check.ours) else None
    return dataclasses.asdict(check) | {
        "ours": ours,
        "verdict": check.verdict,
        "counted_as": check.counted_as,
    }


def _print(document: Mapping[str, Any]) -> None:
    papers = {name: [c for c in document["checks"] if c["paper"] == name] for name in document["papers"]}
    for paper, checks in papers.items():
        print_table([paper, *CHECK_COLUMNS], map(check_row, checks))
        print()
    rows = [[paper, *map(counts.get, COUNT_COLUMNS)] for paper, counts in document["papers"].items()]
    print_table(["paper", *COUNT_COLUMNS.values()], rows)
    print("A published value is counted once. One in brackets is counted in another row.")
    for paper, checks in papers.items():
        for words, chosen in [
            ("published values missed", [c for c in checks if c["counted_as"] == Tally.MISSED]),
            ("statements that do not hold", [c for c in checks if c["verdict"] == Verdict.NOT_BORNE_OUT]),
            ("OFF", [c for c in checks if c["verdict"] == Verdict.OFF]),
        ]:
            if groups := Counter(check["what"].split(",")[0] for check in chosen):
                print(f"{paper}, {words}: {'; '.join(f'{name} ({n})' for name, n in groups.items())}.")
    for error in document["errors"]:
        print(f"FAILED: {one_line(error)}")


def register(app: typer.Typer) -> None:
    app.command()(reproduce)
