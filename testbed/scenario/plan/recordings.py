"""Reads the workloads, movements and link traces that a scenario names."""

import functools
import logging
from pathlib import Path

from skyhop.testbed.inputs.movement import Movement, read_movement
from skyhop.testbed.inputs.skipped import Skipped
from skyhop.testbed.inputs.traces import read_trace_file
from skyhop.testbed.inputs.workload import Workload, read_workload
from skyhop.testbed.medium.trace import Trace
from skyhop.testbed.scenario.input_files import Mobility, TraceFile, WorkloadFile

log = logging.getLogger(__name__)


def load_movement(mobility: Mobility) -> Movement:
    assert mobility.file
    movement = read_movement(mobility.file, mobility.encoding)
    warn_of_skipped(mobility.file, movement.skipped)
    return movement


def load_trace(file: TraceFile) -> Trace:
    recorded = read_trace_file(file.file, step_s=file.step, **file.options("step"))
    warn_of_skipped(file.file, recorded.skipped)
    return recorded.trace


def load_workload(file: WorkloadFile) -> Workload:
    return _read(file.file, file.file.stat().st_mtime_ns, tuple(file.options("speed").items()))


@functools.lru_cache(maxsize=4)
def _read(path: Path, _modified: int, options: tuple[tuple[str, object], ...]) -> Workload:
    workload = read_workload(path, **dict(options))  # type: ignore[arg-type]
    warn_of_skipped(path, workload.skipped)
    return workload


def warn_of_skipped(path: Path, skipped: Skipped) -> None:
    if skipped.count:
        log.warning("%s: %d lines were skipped; 'skyhop check' on it lists them", path, skipped.count)
