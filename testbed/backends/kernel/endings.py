"""How a process ended, whether to start it again, and how a user's programs are ended."""

import contextlib
import os
import signal
import time
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

SHORTEST_LIFE_S = 1.0  # a process that ends sooner would only end again, so it is not restarted
GRACE_S = 3.0  # of real time, between SIGTERM and SIGKILL

_SIGNAL_NAMES = {number.value: number.name for number in signal.Signals}  # most real-time signals have none
_SUMS_UP_ON_SIGINT = {"ping", "ping4", "ping6"}  # SIGTERM ends iputils' ping without its statistics
_POLL_S = 0.02


def ending_text(code: int) -> str:
    """To follow the process's name. A negative code is a signal, as `subprocess` gives it."""
    if code < 0:
        return f"was killed by {_SIGNAL_NAMES.get(-code, f'signal {-code}')}"
    return f"died with exit status {code}"


def shell_status(code: int) -> int:
    return code if code >= 0 else 128 - code


def cannot_run(command: str, error: OSError | ValueError) -> tuple[str, int]:
    """The message and the exit status, as a shell would give them."""
    missing = not isinstance(error, OSError) or isinstance(error, FileNotFoundError)
    reason = "there is no such command" if missing else "it is not a program that you may run"
    return f"skyhop: cannot run {command!r}: {reason}", 127 if missing else 126


class _Process(NamedTuple):
    number: int  # in our own process namespace, which /proc need not be of
    name: str
    entry: str  # in /proc
    parent_entry: str


def end_other_processes(spared: Collection[int]) -> None:
    """For the first process of a namespace: end all in it but `spared` and their children.

    Going by the namespace finds daemons too, which leave their parent and their process group.
    """
    if os.getpid() != 1:
        raise RuntimeError("only the first process of a namespace may end the others")
    if not (others := _others(spared)):
        return
    for process in others:
        _signal(process, signal.SIGINT if process.name in _SUMS_UP_ON_SIGINT else signal.SIGTERM)
        _signal(process, signal.SIGCONT)
    deadline = time.monotonic() + GRACE_S
    while others and time.monotonic() < deadline:
        time.sleep(_POLL_S)
        others = [each for each in others if _read(each.entry)] or _others(spared)
    while (others := _others(spared)) and time.monotonic() < deadline + GRACE_S:
        for process in others:
            _signal(process, signal.SIGKILL)
        time.sleep(_POLL_S)


def _signal(process: _Process, number: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.kill(process.number, number)


def _others(spared: Collection[int]) -> list[_Process]:
    own, found = Path("/proc/self/ns/pid").readlink(), []
    for entry in Path("/proc").iterdir():
        with contextlib.suppress(OSError):
            if (
                entry.name.isdecimal()
                and (entry / "ns/pid").readlink() == own
                and (each := _read(entry.name))
            ):
                found.append(each)
    kept = {each.entry for each in found if each.number in spared}
    return [each for each in found if each.number != 1 and not {each.entry, each.parent_entry} & kept]


def _read(entry: str) -> _Process | None:
    """None if it has ended, even if it has yet to be reaped."""
    try:
        lines = Path("/proc", entry, "status").read_bytes().decode(errors="replace").split("\n")
    except OSError:
        return None
    status = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    if status["State"].startswith(("Z", "X")):
        return None
    return _Process(int(status["NSpid"].split()[-1]), status["Name"], entry, status["PPid"])
