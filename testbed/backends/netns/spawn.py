"""Starts the fabric's process, which imports Skyhop and then waits to be told what to run.

The launcher's own imports take as long, so it starts a spare before them. Import nothing slow here.
"""

import atexit
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

FABRIC = "fabric"  # the name of its log
_LONGEST_SOCKET_FOLDER = 70  # a Unix socket's path has 107 bytes in all
_BACKEND = "skyhop.testbed.backends.netns.backend"


def module_command(name: str) -> list[str]:
    return [sys.executable, "-P", "-m", f"skyhop.testbed.backends.netns.{name}"]


def _inheritance() -> tuple[str, dict[str, str]]:
    return os.path.realpath(os.curdir), dict(os.environ)


class FabricProcess:
    """It ends, and removes `runtime`, when `line` is closed."""

    def __init__(self) -> None:
        parent = None if len(os.fsencode(tempfile.gettempdir())) < _LONGEST_SOCKET_FOLDER else "/tmp"
        self.runtime = Path(tempfile.mkdtemp(prefix="skyhop-", dir=parent))
        self.early_output = tempfile.TemporaryFile()  # noqa: SIM115  from before it knows of its log
        self.inherited = _inheritance()
        self.line, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [*module_command("fabric"), self.runtime],
                stdin=theirs.fileno(),
                stdout=theirs.fileno(),
                stderr=self.early_output,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"},
                start_new_session=True,  # Ctrl-C is the launcher's to handle
            )


_spares: list[FabricProcess] = []


def start_spare(backend: str) -> None:
    """For the next run of this process, unless the imports are done already and there is no time to gain."""
    if backend == "netns" and sys.platform == "linux" and not (_spares or _BACKEND in sys.modules):
        _spares.append(FabricProcess())
        atexit.register(end_spare)


def take_fabric() -> FabricProcess:
    if _spares and _spares[0].inherited != _inheritance():
        end_spare()
    return _spares.pop() if _spares else FabricProcess()


def leave_spare() -> None:
    """To a forked child, which will run the testbed."""
    while _spares:
        _spares.pop().line.close()


def end_spare() -> None:
    while _spares:
        with _spares.pop().line as line:
            line.shutdown(socket.SHUT_WR)
            while line.recv(4096):
                pass
