"""Runs on a Dask cluster. Workers need no shared disk: inputs and results travel with the tasks."""

import contextlib
import shutil
import tempfile
import threading
import uuid
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from skyhop.errors import InputError, MissingExtra, SkyhopError
from skyhop.testbed.api import Speed
from skyhop.testbed.measure.folder import SCENARIO_FILE
from skyhop.testbed.scenario.files import as_document, as_yaml
from skyhop.testbed.studies.sweep.grid import SweepRun
from skyhop.testbed.studies.sweep.inputs import pack, unpack
from skyhop.testbed.studies.sweep.processes import Outcomes, Processes

_CONNECTING_S = 10

# On a worker: the processes and the scratch folder of each sweep that it serves.
_guests: dict[str, tuple[Processes, Path]] = {}
_guests_lock = threading.Lock()


def run_on_cluster(
    runs: Sequence[SweepRun], scratch: Path, backend: str, speed: Speed, scheduler: str
) -> Outcomes:
    """Dask gives a dead worker's runs to another."""
    dask, sweep = _distributed(), uuid.uuid4().hex
    try:
        client = dask.Client(scheduler, timeout=_CONNECTING_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {scheduler}: {error}; write it like tcp://HOST:8786") from None
    except OSError:
        raise SkyhopError(
            f"no Dask scheduler answers at {scheduler}; start one, or check the address"
        ) from None
    waiting: dict[Any, SweepRun] = {}
    with client:
        try:
            with warnings.catch_warnings():  # as tasks they outlive a worker, which scattered data does not
                warnings.filterwarnings("ignore", "Sending large graph")
                shipped = {
                    each: client.submit(bytes, each.pack(), key=f"skyhop-input-{each.digest}{sweep}")
                    for each in {each for run in runs for each in run.inputs}
                }
            names = {each.path: each.name for each in shipped}
            for run in runs:
                scenario = as_document(run.scenario, names.__getitem__)
                inputs = {each.digest: shipped[each] for each in run.inputs}
                waiting[client.submit(_run, sweep, backend, speed, scenario, inputs, pure=False)] = run
            for future in dask.as_completed(waiting, loop=client.loop):
                run = waiting.pop(future)
                yield run, scratch / run.name, _bring_back(future, run, scratch / run.name)
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError):
                    client.cancel(list(waiting))
                    client.run(_leave, sweep, on_error="ignore")


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise MissingExtra("--scheduler", "cluster") from None
    return distributed


def _bring_back(future: Any, run: SweepRun, folder: Path) -> str | None:
    try:
        outcome: tuple[bytes, str | None] = future.result()
    except Exception as failure:  # the task's own, such as KilledWorker
        if future.cancelled() or future.client.status != "running":
            raise SkyhopError("the Dask scheduler has gone; give the same command again to go on") from None
        return f"{type(failure).__name__}: {failure}"
    packed, error = outcome
    unpack(packed, folder)
    (folder / SCENARIO_FILE).write_text(as_yaml(run.scenario), encoding="utf-8")  # with this machine's paths
    return error


def _run(
    sweep: str, backend: str, speed: Speed, scenario: dict[str, Any], inputs: dict[str, bytes]
) -> tuple[bytes, str | None]:
    with _guests_lock:
        if sweep not in _guests:
            parent = _distributed().get_worker().local_directory
            _guests[sweep] = Processes(backend, speed), Path(tempfile.mkdtemp(prefix="skyhop-", dir=parent))
        processes, scratch = _guests[sweep]
        for digest, packed in inputs.items():
            if not (scratch / digest).exists():
                unpack(packed, scratch / f"{digest}.part")
                (scratch / f"{digest}.part").rename(scratch / digest)
    folder = scratch / uuid.uuid4().hex
    try:
        error = processes.run(scenario, folder, scratch)
        return pack({path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}), error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _leave(sweep: str) -> None:
    """In a thread, since Dask calls this on the worker's event loop."""

    def leave() -> None:
        with _guests_lock:
            guest = _guests.pop(sweep, None)
        if guest:
            guest[0].close()
            shutil.rmtree(guest[1], ignore_errors=True)

    threading.Thread(target=leave).start()
