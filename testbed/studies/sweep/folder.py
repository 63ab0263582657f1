"""A sweep's folder. A run is moved into `runs` once it is whole, so what is there is never done again."""

import contextlib
import csv
import io
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from skyhop.errors import InputError
from skyhop.testbed.api import Speed
from skyhop.testbed.measure.folder import (
    SWEEP_FILE,
    SWEEP_FORMAT,
    SWEEP_TABLE_FILE,
    Result,
    new_folder,
    spreadsheet_text,
)
from skyhop.testbed.measure.journal import SOURCES
from skyhop.testbed.studies.sweep.grid import Grid, SweepRun

_DONE, _FAILED, _UNFINISHED = "runs", "failed", "unfinished"

Row = dict[str, Any]

# Each column of figures, and where summary.json has it.
_FIGURES = {
    **{f"latency_{key}_s": ("latency_s", key) for key in ("mean", "ci95", "p50", "p95", "p99", "max")},
    **{f"requests_{key}": ("requests", key) for key in ("issued", "served", "unserved")},
    **{f"served_from_{key}": ("served_from", key) for key in SOURCES},
    **{f"model_{key}": ("model", key) for key in ("expected_s", "lower_bound_s")},
    **{f"cost_{key}": ("cost", key) for key in ("per_operation", "per_operation_ci95", "per_second")},
    "deadlines_missed_share": ("deadlines", "share"),
    "stale_share": ("staleness", "share"),
}
_DIFFERENCES = {
    "vary": "other keys or values were varied",
    "backend": "it ran on another back end",
    "speed": "it ran at another speed",
    "inputs": "an input file has changed",
    "fingerprint": "its scenario, --set or --seed was different",
}


class SweepFolder:
    """`open` begins the sweep or takes it up again, and writes the table however it ends."""

    def __init__(self, out: str | Path, grid: Grid, backend: str, speed: Speed) -> None:
        self.path, self._grid = Path(out).resolve(), grid
        self._rows: dict[SweepRun, Row] = {}
        self._description = {
            "format": SWEEP_FORMAT,
            "name": grid.runs[0].scenario.name,
            "vary": grid.vary,
            "runs": len(grid.runs),
            "backend": backend,
            "speed": speed,
            "inputs": sorted(each.name for each in grid.inputs.values()),
            "fingerprint": grid.fingerprint,
        }
        for path in grid.inputs:
            if self.path.is_relative_to(path):
                raise InputError(f"--out {out} is inside the input {path}; name a folder outside it")

    @contextlib.contextmanager
    def open(self) -> Iterator[Path]:
        """Gives an empty folder for runs in progress."""
        if not (self.path / SWEEP_FILE).exists():
            new_folder(self.path, "")
        with _alone_in(self.path):
            self._refuse_another_sweep()
            self._replace(SWEEP_FILE, json.dumps(self._description, indent=1) + "\n")
            for name in _FAILED, _UNFINISHED:
                shutil.rmtree(self.path / name, ignore_errors=True)
            for run in self._grid.runs:
                with contextlib.suppress(InputError):
                    self._add_row(run, Result.open(self.path / _DONE / run.name).summary, _DONE, None)
            (self.path / _UNFINISHED).mkdir(exist_ok=True)
            try:  # a folder of its own, as the children of a killed sweep may still be writing
                yield Path(tempfile.mkdtemp(dir=self.path / _UNFINISHED))
            finally:
                self.write_table()
                shutil.rmtree(self.path / _UNFINISHED, ignore_errors=True)

    @property
    def rows(self) -> list[Row]:
        return [self._rows[run] for run in self._grid.runs if run in self._rows]

    @property
    def waiting(self) -> list[SweepRun]:
        return [run for run in self._grid.runs if run not in self._rows]

    def take(self, run: SweepRun, folder: Path, error: str | None) -> None:
        subfolder = _DONE if error is None else _FAILED
        target = self.path / subfolder / run.name
        target.parent.mkdir(exist_ok=True)
        shutil.rmtree(target, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        folder.rename(target)
        self._add_row(run, Result.open(target).summary if error is None else {}, subfolder, error)

    def write_table(self) -> None:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        columns = [*self._grid.vary, "seed", "valid", *_FIGURES, "problems", "error", "folder"]
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row[column]) for column in columns] for row in self.rows)
        self._replace(SWEEP_TABLE_FILE, text.getvalue())

    def _add_row(self, run: SweepRun, summary: dict[str, Any], subfolder: str, error: str | None) -> None:
        self._rows[run] = {
            **run.values,
            "seed": run.scenario.seed,
            "valid": summary.get("valid", False),
            **{column: (summary.get(part) or {}).get(key) for column, (part, key) in _FIGURES.items()},
            "problems": "; ".join(summary.get("problems", [])),
            "error": " ".join((error or "").split()),
            "folder": f"{subfolder}/{run.name}",
        }

    def _refuse_another_sweep(self) -> None:
        path = self.path / SWEEP_FILE
        if not path.exists():
            return
        try:
            earlier = json.loads(path.read_bytes())
            found = earlier["format"]
        except (ValueError, RecursionError, KeyError, TypeError):
            raise InputError(f"{path} is damaged, or not Skyhop's; name a new folder with --out") from None
        if found != SWEEP_FORMAT:
            raise InputError(f"{path} has format {found!r}, not {SWEEP_FORMAT}; name a new folder with --out")
        for key, difference in _DIFFERENCES.items():
            if json.dumps(earlier.get(key)) != json.dumps(self._description[key]):
                raise InputError(
                    f"{self.path} holds another sweep: {difference}; name a new folder with --out"
                )

    def _replace(self, name: str, text: str) -> None:
        draft = self.path / f"{name}.part"
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
        draft.replace(self.path / name)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return spreadsheet_text(value) if isinstance(value, str) else value


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"a sweep is still running in {folder}; wait for it, or stop it") from None
            except OSError:  # some network file systems have no locks
                pass
        yield
