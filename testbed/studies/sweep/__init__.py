"""Sweeps: a scenario run at every combination of some values, on local processes or on a Dask cluster."""

import contextlib
import importlib.util
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from skyhop.errors import InputError
from skyhop.testbed.api import Speed, check_backend
from skyhop.testbed.studies.sweep.cluster import run_on_cluster
from skyhop.testbed.studies.sweep.folder import Row, SweepFolder
from skyhop.testbed.studies.sweep.grid import Grid
from skyhop.testbed.studies.sweep.processes import run_locally, worker_count

__all__ = ["sweep"]

_TABLE_GAP_S = 1.0


def sweep(
    scenario: str | Path | Mapping[str, Any],
    vary: Mapping[str, Sequence[object]],
    *,
    out: str | Path,
    repeat: int = 1,
    seed: int | None = None,
    changes: Mapping[str, object] | None = None,
    backend: str = "sim",
    speed: Speed = 1.0,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> list[Row]:
    """Run each combination of `vary`'s values with `repeat` seeds, and return the rows of sweep.csv.

    A run that fails has an `error`, and stops no other. The same call again does only the runs that
    are missing or failed. `progress` is told how many runs have ended, and how many there are.
    """
    _check(backend, speed, workers, scheduler)
    workers = worker_count(workers)
    grid = Grid(scenario, vary, repeat, seed, changes or {}, speed)
    folder, total = (
        SweepFolder(out, grid, backend, speed if speed == "auto" else float(speed)),
        len(grid.runs),
    )
    tell = progress or (lambda done, total: None)
    with folder.open() as scratch:
        runs, written_at = folder.waiting, -_TABLE_GAP_S
        tell(total - len(runs), total)
        if scheduler and runs:
            outcomes = run_on_cluster(runs, scratch, backend, speed, scheduler)
        else:
            outcomes = run_locally(runs, scratch, backend, speed, workers)
        with contextlib.closing(outcomes):
            for done, outcome in enumerate(outcomes, total - len(runs) + 1):
                folder.take(*outcome)
                if time.monotonic() >= written_at + _TABLE_GAP_S:
                    folder.write_table()
                    written_at = time.monotonic()
                tell(done, total)
    if report and importlib.util.find_spec("matplotlib"):
        from skyhop.testbed.views.report import write_sweep_report

        write_sweep_report(folder.path)
    return folder.rows


def _check(backend: str, speed: Speed, workers: int | None, scheduler: str | None) -> None:
    check_backend(backend)
    if backend == "sim" and speed != 1:
        raise InputError("--speed has no effect in virtual time; leave it out, or use a live back end")
    if workers is not None and scheduler is not None:
        raise InputError("--workers cannot go with --scheduler, whose cluster has its own; keep one of them")
    if scheduler == "":
        raise InputError("--scheduler is empty; write it like tcp://HOST:8786")
