"""A run's result folder."""

import csv
import json
import math
import re
import shutil
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from skyhop.errors import InputError
from skyhop.testbed.measure import uplink
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.measure.sky import SKY_FILE, write_sky
from skyhop.testbed.measure.summary import FORMAT, summarise
from skyhop.testbed.measure.table import SOURCE_NAMES, RequestTable, join_requests
from skyhop.testbed.scenario.files import as_yaml
from skyhop.testbed.scenario.plan.plan import Plan

SCENARIO_FILE, SUMMARY_FILE, REQUESTS_FILE = "scenario.yaml", "summary.json", "requests.csv"
SWEEP_FORMAT, SWEEP_TABLE_FILE, SWEEP_FILE = 1, "sweep.csv", "sweep.json"
INPUT_FOLDER = "input"  # may be there before the run, with the files that its scenario names
_ATTEMPTS_FOLDER = "attempts"
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_ROWS_AT_ONCE = 50_000


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_START) else text


def plain_text(cell: str) -> str:
    """The inverse of `spreadsheet_text`."""
    return cell.removeprefix("'")


def file_name(name: str) -> str:
    """A node's or channel's name as one file name. Different names give different results."""
    return re.sub(r"^\.|[^\w.-]", lambda match: quote(match[0], safe="").replace(".", "%2E"), name)


@dataclass(frozen=True)
class Result:
    """A finished run. `Result.open(folder)` reads one back."""

    folder: Path
    summary: dict[str, Any]

    @classmethod
    def open(cls, folder: str | Path) -> "Result":
        path = Path(folder, SUMMARY_FILE)
        try:
            summary = json.loads(path.read_bytes())
        except OSError as error:
            raise InputError(f"{folder} is not a result folder: {SUMMARY_FILE}: {error.strerror}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is damaged ({error}); run its scenario again") from None
        if not (isinstance(summary, dict) and {"format", "valid", "latency_s"} <= summary.keys()):
            raise InputError(f"{path} was not written by Skyhop; name a folder that 'skyhop run' made")
        if summary["format"] != FORMAT:
            raise InputError(f"{path} has format {summary['format']!r}, not {FORMAT}; upgrade Skyhop")
        return cls(Path(folder), summary)

    @property
    def valid(self) -> bool:
        return bool(self.summary["valid"])

    @property
    def mean_latency_s(self) -> float:
        """NaN if nothing was served."""
        mean = self.summary["latency_s"]["mean"]
        return math.nan if mean is None else float(mean)

    def requests(self) -> Iterator[dict[str, str]]:
        """The rows of requests.csv, with names as the scenario gave them."""
        with (self.folder / REQUESTS_FILE).open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                yield row | {key: plain_text(row[key]) for key in ("node", "item")}


def new_folder(out: str | Path | None, name: str, may_hold: Collection[str] = (INPUT_FOLDER,)) -> Path:
    """`out` if it is new or empty, as results are never overwritten; or a fresh folder under results/."""
    try:
        if out is not None:
            Path(out).mkdir(parents=True, exist_ok=True)
            if any(path.name not in may_hold for path in Path(out).iterdir()):
                raise InputError(f"--out {out} is not empty; name a new folder, or move what is there")
            return Path(out).resolve()
        stem = f"{file_name(name)[:100]}-{time.strftime('%Y%m%d-%H%M%S')}"
        folder, copy = Path("results", stem).resolve(), 1
        while True:
            try:
                folder.mkdir(parents=True)
                return folder
            except FileExistsError:
                copy += 1
                folder = folder.with_name(f"{stem}-{copy}")
    except OSError as error:
        raise InputError(f"cannot make {error.filename}: {error.strerror}; give another with --out") from None


def begin_folder(out: str | Path | None, plan: Plan) -> Path:
    served = plan.items.directory
    if served and (place := Path(out or "results").resolve()).is_relative_to(served):
        raise InputError(
            f"{place} lies in catalogue.directory, and would be broadcast; give another with --out"
        )
    folder = new_folder(out, plan.scenario.name)
    try:
        (folder / SCENARIO_FILE).write_text(as_yaml(plan.scenario), encoding="utf-8")
        (folder / "logs").mkdir()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; give another with --out") from None
    return folder


def withdraw_folder(folder: Path) -> None:
    """After a start that failed with nothing to read, so that the same `--out` serves the next try."""
    logs = list((folder / "logs").iterdir())
    if not any(log.stat().st_size for log in logs):
        for path in (*logs, folder / SCENARIO_FILE):
            path.unlink()
        (folder / "logs").rmdir()


def set_attempt_aside(folder: Path, number: int) -> str:
    """Make room for a repeat. Returns where the results have gone, within the folder."""
    aside = folder / _ATTEMPTS_FOLDER / str(number)
    aside.mkdir(parents=True)
    for path in sorted(folder.iterdir(), key=lambda path: path.name != SUMMARY_FILE):
        if path.name not in (INPUT_FOLDER, _ATTEMPTS_FOLDER):
            path.rename(aside / path.name)
    shutil.copy(aside / SCENARIO_FILE, folder)
    (folder / "logs").mkdir()
    return aside.relative_to(folder).as_posix()


def log_path(folder: Path, name: str) -> Path:
    return folder / "logs" / f"{file_name(name)}.log"


def finish_folder(folder: Path, measurements: Measurements) -> Result:
    """The summary comes last and at once, so a folder that has one is whole."""
    table = join_requests(measurements)
    summary = summarise(table, measurements)
    _write_requests(folder / REQUESTS_FILE, table, measurements)
    if sky := measurements.plan.sky:
        write_sky(folder / SKY_FILE, sky, measurements.stop_s, spreadsheet_text)
    draft = folder / f"{SUMMARY_FILE}.part"
    draft.write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n", encoding="utf-8")
    draft.replace(folder / SUMMARY_FILE)
    return Result(folder, summary)


def _write_requests(path: Path, table: RequestTable, measurements: Measurements) -> None:
    plan = measurements.plan
    nodes, items = (
        np.array(list(map(spreadsheet_text, names)), object) for names in (plan.sites, plan.items.names)
    )
    columns: dict[str, Any] = {
        "node": nodes[table.site],
        "item": items[table.item],
        "issued_s": table.issued_s,
        "latency_s": table.latency_s,
        "source": np.array(SOURCE_NAMES, object)[table.source],
        "hops": table.hops,
    }
    if (table.deadline_s < math.inf).any():
        columns["deadline_s"] = table.deadline_s
    if plan.has_origin:
        stale = uplink.staleness(measurements.notes, table.answers(measurements))
        columns |= {"version": table.version, "stale_versions": 0 * table.hops, "stale_s": 0 * table.issued_s}
        columns["stale_versions"][table.served], columns["stale_s"][table.served] = stale
    with path.open("w", encoding="utf-8", newline="") as file:
        bare_return = any("\r" in name for name in plan.items.names)  # which csv would leave unquoted
        writer = csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_ALL if bare_return else csv.QUOTE_MINIMAL
        )
        writer.writerow(columns)
        for first in range(0, len(table.site), _ROWS_AT_ONCE):
            cells = [_cells(column[first : first + _ROWS_AT_ONCE]) for column in columns.values()]
            writer.writerows(zip(*cells, strict=True))


def _cells(column: np.ndarray[Any, Any]) -> list[Any]:
    if column.dtype == float:
        return [f"{value:.6f}" if value < math.inf else "" for value in column.tolist()]
    return list(column.tolist())
