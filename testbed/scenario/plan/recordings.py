"""Reads the workloads, movements and link traces that a scenario names, and says what each held."""

import functools
import logging
from pathlib import Path
from typing import Any

from skyhop.errors import InputError, one_line
from skyhop.protocol.catalogue import MAX_NAME_BYTES
from skyhop.testbed.inputs.movement import Movement
from skyhop.testbed.inputs.registry import Reading, read_file
from skyhop.testbed.inputs.requests import Workload
from skyhop.testbed.inputs.skipped import Skipped
from skyhop.testbed.medium.trace import Trace
from skyhop.testbed.scenario.input_files import Mobility, TraceFile, WorkloadFile

log = logging.getLogger(__name__)


def load_movement(mobility: Mobility) -> Movement:
    assert mobility.file
    movement: Movement = _load(mobility.file, "movement", mobility.options())
    return movement


def load_trace(file: TraceFile) -> Trace:
    trace: Trace = _load(file.file, "trace", {"step_s": file.step, **file.options("step")}).trace
    return trace


def load_workload(file: WorkloadFile, counts_matter: bool = True) -> Workload:
    workload: Workload = _load(file.file, "workload", file.options("speed", "skip_missing"))
    if counts_matter and workload.count_doubt:
        raise InputError(f"{file.file}: {workload.count_doubt}")
    return workload


def _load(path: Path, kind: str, options: dict[str, Any]) -> Any:
    """Several keys may name one file, which is then read once."""
    files = [path, *(value for value in options.values() if isinstance(value, Path))]
    versions = tuple((status.st_mtime_ns, status.st_size) for status in map(Path.stat, files))
    return _read(path, kind, tuple(options.items()), versions)


@functools.lru_cache(maxsize=4)
def _read(path: Path, kind: str, options: tuple[tuple[str, object], ...], _versions: object) -> Reading:
    reading: Reading = read_file(path, kind, dict(options))[1]
    announce(path, reading)
    return reading


def announce(path: Path, reading: Reading) -> None:
    """One line on what was read, from which a user can see that it was misread."""
    facts: dict[str, Any] = reading.facts
    parts = [reading.summary(), *facts.get("notes", ())]
    if columns := facts.get("columns"):
        parts.append("columns " + ", ".join(f"{option}={column}" for option, column in columns.items()))
    if unread := facts.get("unread_columns"):
        parts.append(f"numbers not read: {', '.join(map(str, unread[:5]))}{', ...' * (len(unread) > 5)}")
    log.info("%s", one_line(f"Read {path.name} as {reading.format}: {'; '.join(parts)}."))
    if shortened := facts.get("shortened_names"):
        log.warning("%s: names over %d bytes were shortened: %d", path, MAX_NAME_BYTES, shortened)
    warn_of_skipped(path, reading.skipped)


def warn_of_skipped(path: Path, skipped: Skipped) -> None:
    if skipped.count:
        log.warning("%s: %d lines were skipped; 'skyhop check' on it lists them", path, skipped.count)
