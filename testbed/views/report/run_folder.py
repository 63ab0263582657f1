"""A result folder, read back and checked. Nothing outside the folder is opened."""

import csv
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from skyhop.arrays import Floats, Ints
from skyhop.errors import InputError
from skyhop.testbed.measure.folder import REQUESTS_FILE, SCENARIO_FILE, SUMMARY_FILE, Result, plain_text
from skyhop.testbed.measure.sky import SKY_FILE
from skyhop.testbed.scenario.files import validated
from skyhop.testbed.views.report.sky_record import SkyFigures, SkyRecord, read_sky
from skyhop.testbed.views.report.summary_model import Expectation, Figures, Summary

_COLUMNS = {"node": int, "item": int, "issued_s": float, "latency_s": float}


@dataclass(frozen=True)
class Group:
    """Requests that a figure shows as one line or bar: those of a cell, or of a run."""

    label: str
    figures: Figures
    model: Expectation
    issued_s: Floats
    latency_s: Floats  # NaN where not served
    stale_s: Floats | None

    @property
    def served_s(self) -> Floats:
        return self.latency_s[~np.isnan(self.latency_s)]


@dataclass(frozen=True)
class RunFolder:
    """`node` and `item` number the names alike in all the runs that were read together."""

    summary: Summary
    scenario_text: str
    settings: dict[str, str]  # the scenario, by dotted key
    node: Ints
    item: Ints
    whole: Group
    cells: list[Group]
    sky: SkyRecord | None = None

    @property
    def label(self) -> str:
        return self.whole.label


@contextmanager
def reading(path: Path, remedy: str = "run its scenario again") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; {remedy}") from None
    except (ValueError, csv.Error, yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({' '.join(str(error).split())[:200]}); {remedy}") from None


def read_runs(folders: Sequence[Path]) -> list[RunFolder]:
    whole = [folder.resolve() for folder in folders]
    labels = [path.name for path in whole]
    if len(set(labels)) < len(set(whole)):
        labels = [
            str(path.relative_to(os.path.commonpath([each.parent for each in whole]))) for path in whole
        ]
    numbers: dict[str, int] = defaultdict(count().__next__)
    return [_read_run(folder, label, numbers) for folder, label in zip(folders, labels, strict=True)]


def _read_run(folder: Path, label: str, numbers: dict[str, int]) -> RunFolder:
    given = Result.open(folder).summary
    with reading(folder / SUMMARY_FILE):
        try:
            summary = validated(Summary, given, "")
            sky_figures = validated(SkyFigures, given["sky"], "sky") if "sky" in given else None
        except InputError as error:
            raise ValueError(str(error).removesuffix("; add it")) from None
        if any(
            cell.map and len(cell.map.ranges_m) != len(cell.map.positions_m)
            for cell in summary.cells.values()
        ):
            raise ValueError("a map lacks a range or a position")
    with reading(folder / SCENARIO_FILE):
        text = (folder / SCENARIO_FILE).read_text(encoding="utf-8")
        settings = dict(_flatten(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))))
    with reading(folder / REQUESTS_FILE):
        table = _read_requests(folder / REQUESTS_FILE, numbers)
        if (rows := len(table["node"])) != summary.requests.issued:
            raise ValueError(f"it has {rows} requests, and {SUMMARY_FILE} counts {summary.requests.issued}")
    with reading(folder / SKY_FILE):
        sky = read_sky(folder / SKY_FILE, sky_figures) if sky_figures else None

    def group(label: str, figures: Figures, model: Expectation, rows: Any) -> Group:
        stale_s = table["stale_s"][rows] if "stale_s" in table else None
        return Group(label, figures, model, table["issued_s"][rows], table["latency_s"][rows], stale_s)

    members = defaultdict(list)
    names = list(numbers)
    for node in np.unique(table["node"]).tolist():
        members[plain_text(names[node]).rpartition("-")[0]].append(node)
    cells = [
        group(name, cell, summary.model.cells.get(name, Expectation()), np.isin(table["node"], members[name]))
        for name, cell in summary.cells.items()
    ]
    whole = group(label, summary, summary.model, slice(None))
    return RunFolder(summary, text, settings, table["node"], table["item"], whole, cells, sky)


def _read_requests(path: Path, numbers: dict[str, int]) -> dict[str, Any]:
    def time_s(text: str) -> float:
        return float(text or "nan")

    with path.open(encoding="utf-8-sig", newline="") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*contained no data")
        header = next(csv.reader(file), [])
        if missing := [name for name in _COLUMNS if name not in header]:
            raise ValueError(f"it has no column {missing[0]}")
        kinds = {name: kind for name, kind in (_COLUMNS | {"stale_s": float}).items() if name in header}
        rows = np.loadtxt(
            file,
            list(kinds.items()),
            comments=None,
            delimiter=",",
            quotechar='"',
            usecols=list(map(header.index, kinds)),
            converters={
                header.index(name): numbers.__getitem__ if kind is int else time_s
                for name, kind in kinds.items()
            },
            encoding=None,
            ndmin=1,
        )
    table = {name: rows[name].copy() for name in kinds}
    if np.isnan(table["issued_s"]).any() or any(np.isinf(column).any() for column in table.values()):
        raise ValueError("a time is missing or infinite")
    return table


def _flatten(value: object, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flatten(inner, f"{key}.{name}" if key else str(name))
    elif isinstance(value, list):
        yield key, yaml.safe_dump(value, default_flow_style=True, allow_unicode=True, sort_keys=False).strip()
    else:
        yield key, str(value)
