"""Reports: one self-contained HTML page for a run, several runs or a sweep, and figures for a paper."""

import importlib.util
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from skyhop.errors import InputError, MissingExtra

if TYPE_CHECKING:
    from skyhop.testbed.views.figure import Figure

__all__ = ["write_figures", "write_report", "write_sweep_report"]

REPORT_FILE, COMPARISON_FILE = "report.html", "comparison.html"

Place = str | Path


def write_report(
    folders: Place | Sequence[Place], out: Place | None = None, figures: Place | None = None
) -> Path:
    """Report on one run or one sweep, or compare several runs with the first.

    The page goes to `out`: by default report.html in the folder, or for several comparison.html here.
    With `figures`, each figure is also written to that folder as SVG and PDF.
    """
    _need_matplotlib()
    from skyhop.testbed.measure.folder import SWEEP_FILE, SWEEP_TABLE_FILE
    from skyhop.testbed.views.report.comparable import check_comparable
    from skyhop.testbed.views.report.run_folder import read_runs
    from skyhop.testbed.views.report.run_page import run_page

    paths = [Path(folders)] if isinstance(folders, str | Path) else list(map(Path, folders))
    if not paths:
        raise InputError("name at least one result folder")
    for path in paths:
        if (path / SWEEP_FILE).exists() or (path / SWEEP_TABLE_FILE).exists():
            if len(paths) > 1:
                raise InputError(f"{path} is a sweep; report on it alone, or name the folders of its runs")
            return write_sweep_report(path, out, figures)
    default = paths[0] / REPORT_FILE if len(paths) == 1 else COMPARISON_FILE
    check_comparable(runs := read_runs(paths))
    return run_page(runs).write(Path(out or default), figures)


def write_sweep_report(folder: Place, out: Place | None = None, figures: Place | None = None) -> Path:
    """Curves with intervals from a folder that `skyhop sweep` made, even if it is not finished."""
    _need_matplotlib()
    from skyhop.testbed.views.report.sweep_folder import read_sweep
    from skyhop.testbed.views.report.sweep_page import sweep_page

    return sweep_page(read_sweep(Path(folder))).write(Path(out or Path(folder, REPORT_FILE)), figures)


def write_figures(figures: Iterable["Figure"], folder: Place) -> list[Path]:
    """Draw each of the papers' figures as SVG and PDF, and return the files."""
    _need_matplotlib()
    from skyhop.testbed.views.report.drawing import export
    from skyhop.testbed.views.report.paper_charts import paper_chart

    return export(map(paper_chart, figures), Path(folder))


def _need_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise MissingExtra("a report", "plots")
