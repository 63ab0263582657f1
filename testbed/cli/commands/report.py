"""`skyhop report`."""

from pathlib import Path
from typing import Annotated

import typer

from skyhop.errors import one_line


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="A run, a sweep, or runs to compare with the first."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="FILE", help="By default DIR/report.html, or comparison.html for several."
        ),
    ] = None,
    figures: Annotated[
        Path | None, typer.Option("--figures", metavar="DIR", help="Also write each figure as SVG and PDF.")
    ] = None,
) -> None:
    """Write a self-contained HTML report."""
    from skyhop.testbed.views.report import write_report

    print(f"Report: {one_line(str(write_report(folders, out, figures)))}")
    if figures:
        print(f"Figures: {one_line(str(figures))}")


def register(app: typer.Typer) -> None:
    app.command()(report)
