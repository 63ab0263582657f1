"""Each run goes to a child process, so that one that crashes or is killed takes nothing with it."""

import contextlib
import errno
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from skyhop.errors import InputError
from skyhop.testbed.api import Speed
from skyhop.testbed.scenario.files import as_document
from skyhop.testbed.studies.sweep.grid import SweepRun

Outcomes = Generator[tuple[SweepRun, Path, str | None], None, None]  # each with its folder, and any error

_ATTEMPTS = 2  # a process may be killed for another's fault, as when memory runs short
_LIVE_TURN = "\0skyhop-live-sweep"
_STOPPING_S = 30


class Processes:
    """`run` may be called from many threads. A child is kept for the next run, which saves its imports."""

    def __init__(self, backend: str, speed: Speed) -> None:
        self._backend, self._speed = backend, speed
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._lock, self._closed = threading.Lock(), threading.Event()

    def run(self, scenario: dict[str, Any], folder: Path, inputs: Path = Path()) -> str | None:
        """Fills `folder`, and returns what went wrong, if anything."""
        job = {"scenario": scenario, "folder": str(folder), "inputs": str(inputs)}
        line = json.dumps(job | {"backend": self._backend, "speed": self._speed}) + "\n"
        with self._turn():
            for _ in range(_ATTEMPTS):
                if (child := self._take()) is None:
                    return "interrupted"
                assert child.stdin and child.stdout
                shutil.rmtree(folder, ignore_errors=True)
                with contextlib.suppress(OSError, ValueError):  # it has died, or been closed
                    child.stdin.write(line.encode())
                    child.stdin.flush()
                    error: str | None = json.loads(child.stdout.readline())
                    self._idle.append(child)
                    return error
                status = _stop(child)
        return f"its process ended twice, by {f'signal {-status}' if status < 0 else f'exit status {status}'}"

    def close(self) -> None:
        """Stops the runs in hand."""
        with self._lock:
            self._closed.set()
        for child in self._all:
            _hang_up(child)
        for child in self._all:
            _stop(child)

    def _take(self) -> subprocess.Popen[bytes] | None:
        with self._lock:
            if self._closed.is_set():
                return None
            if self._idle:
                return self._idle.pop()
            search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.child"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": search_path},
                start_new_session=True,  # Ctrl-C is the sweep's to handle
            )
            self._all.append(child)
            return child

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """A live run has the machine to itself, among all sweeps and users.

        The lock is an abstract socket's name, which the kernel frees however its holder ends.
        """
        if self._backend == "sim" or sys.platform != "linux":
            yield
            return
        with socket.socket(socket.AF_UNIX) as turn:
            while not self._closed.is_set():
                try:
                    turn.bind(_LIVE_TURN)
                    break
                except OSError as error:
                    if error.errno != errno.EADDRINUSE:
                        raise
                    self._closed.wait(0.1)
            yield


def run_locally(
    runs: Sequence[SweepRun], scratch: Path, backend: str, speed: Speed, workers: int
) -> Outcomes:
    processes, threads = Processes(backend, speed), ThreadPoolExecutor(workers if backend == "sim" else 1)

    def carry_out(run: SweepRun) -> tuple[SweepRun, Path, str | None]:
        return run, scratch / run.name, processes.run(as_document(run.scenario), scratch / run.name)

    try:
        for future in as_completed([threads.submit(carry_out, run) for run in runs]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        processes.close()
        threads.shutdown()


def worker_count(asked: int | None) -> int:
    """By default, one for each core that this process may use."""
    if asked is not None:
        if asked < 1:
            raise InputError(f"--workers {asked} is out of range; use 1 or more")
        return asked
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _hang_up(child: subprocess.Popen[bytes]) -> None:
    assert child.stdin
    with contextlib.suppress(OSError):
        child.stdin.close()


def _stop(child: subprocess.Popen[bytes]) -> int:
    assert child.stdout
    _hang_up(child)
    try:
        child.wait(_STOPPING_S)
    except subprocess.TimeoutExpired:
        child.kill()
    child.stdout.close()
    return child.wait()
