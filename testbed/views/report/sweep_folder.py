"""A sweep's folder, read back and checked, with the repeats of each point brought together."""

import csv
import json
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skyhop.errors import InputError
from skyhop.testbed.measure.folder import SWEEP_FILE, SWEEP_FORMAT, SWEEP_TABLE_FILE, plain_text
from skyhop.testbed.measure.statistics import interval_of_mean
from skyhop.testbed.views.report.run_folder import reading

MEAN, MODEL = "latency_mean_s", "model_expected_s"
MEASURES = {  # each column that is shown, and the column of one run's own interval
    MEAN: "latency_ci95_s",
    MODEL: "",
    "latency_p95_s": "",
    "cost_per_operation": "cost_per_operation_ci95",
}
_REMEDY = "name a folder that 'skyhop sweep' made, or run the sweep again"


@dataclass(frozen=True)
class Trial:
    """One run of one point."""

    seed: str
    valid: bool
    failed: bool
    reason: str  # why it failed, or is not valid
    folder: str
    numbers: dict[str, float]


@dataclass(frozen=True)
class Sweep:
    name: str
    vary: dict[str, list[str]]
    planned_runs: int
    points: dict[tuple[str, ...], list[Trial]]  # by the values of the keys; without those not run yet

    @property
    def trials(self) -> list[Trial]:
        return [trial for trials in self.points.values() for trial in trials]

    def estimate(self, point: tuple[str, ...], measure: str) -> tuple[float | None, float | None]:
        """The mean over the valid runs, and its 95% interval: across them, or if there is one its own."""
        runs = [t.numbers for t in self.points.get(point, []) if t.valid and measure in t.numbers]
        if len(runs) == 1:
            return runs[0][measure], runs[0].get(MEASURES[measure])
        values = np.array([numbers[measure] for numbers in runs])
        return float(values.mean()) if runs else None, interval_of_mean(values)


def read_sweep(folder: Path) -> Sweep:
    name, vary, planned_runs = _read_description(folder / SWEEP_FILE)
    points, path = defaultdict(list), folder / SWEEP_TABLE_FILE
    with reading(path, _REMEDY), path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file)
        header = list(map(plain_text, next(reader, [])))
        if missing := [column for column in (*vary, "seed", "valid", MEAN) if column not in header]:
            raise ValueError(f"it has no column {missing[0]}")
        for cells in filter(None, reader):
            if len(cells) != len(header):
                raise ValueError(f"line {reader.line_num} does not have {len(header)} values")
            row = dict(zip(header, map(plain_text, cells), strict=True))
            if strange := [key for key, values in vary.items() if row[key] not in values]:
                raise ValueError(f"line {reader.line_num} has a {strange[0]} that {SWEEP_FILE} lacks")
            numbers = {key: float(row[key]) for key in (*MEASURES, *MEASURES.values()) if row.get(key)}
            if not all(0 <= number < math.inf for number in numbers.values()):
                raise ValueError(f"line {reader.line_num} has a number out of range")
            valid, error = row["valid"].lower() == "true", row.get("error", "")
            reason = error or row.get("problems", "")
            trial = Trial(row["seed"], valid, bool(error), reason, row.get("folder", ""), numbers)
            points[tuple(row[key] for key in vary)].append(trial)
    return Sweep(name, vary, planned_runs, dict(points))


def _read_description(path: Path) -> tuple[str, dict[str, list[str]], int]:
    with reading(path, _REMEDY):
        given = json.loads(path.read_bytes())
        if not (isinstance(given, dict) and {"format", "name", "vary"} <= given.keys()):
            raise InputError(f"{path} was not written by Skyhop; name a folder that 'skyhop sweep' made")
        if given["format"] != SWEEP_FORMAT:
            raise InputError(f"{path} has format {given['format']!r}, not {SWEEP_FORMAT}; upgrade Skyhop")
        vary = given["vary"]
        if not (isinstance(vary, dict) and all(isinstance(each, list) and each for each in vary.values())):
            raise ValueError("vary should list the values of each key")
        runs = int(str(given.get("runs", math.prod(map(len, vary.values())))))
    return str(given["name"]), {key: list(map(str, values)) for key, values in vary.items()}, runs
