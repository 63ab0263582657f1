"""Forks a launcher into a session of its own, and waits to hear how its start went."""

import contextlib
import os
import signal
import socket
import sys
import threading
import traceback
from pathlib import Path
from typing import Any, NoReturn

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.netns.spawn import end_spare, leave_spare
from skyhop.testbed.cli.lab.calls import as_line, from_line
from skyhop.testbed.cli.lab.launcher import Launcher
from skyhop.testbed.measure.folder import log_path

_VERDICT = b"\0"  # what comes before it is the launcher's own output, for the user
_KEEP = b"k"


def start_in_background(launcher: Launcher) -> dict[str, Any]:
    """Returns the testbed's status, or raises the launcher's error once the launcher is gone."""
    ours, theirs = socket.socketpair()
    sys.stdout.flush()
    if (child := os.fork()) == 0:
        ours.close()
        _become(launcher, theirs)
    theirs.close()
    leave_spare()
    with ours, ours.makefile("rb") as lines:
        try:
            for line in lines:
                output, _, verdict = line.partition(_VERDICT)
                print(output.decode(errors="replace"), end="", file=sys.stderr, flush=True)
                if verdict:
                    status: dict[str, Any] = from_line(verdict)
                    ours.sendall(_KEEP)
                    return status
            raise SkyhopError("the launcher was killed while it started the testbed; is memory short?")
        except BaseException:
            ours.shutdown(socket.SHUT_WR)
            os.waitpid(child, 0)
            raise


def _become(launcher: Launcher, parent: socket.socket) -> NoReturn:
    def watch_parent() -> None:
        """If `up` ends before it has heard of success, nobody knows of this testbed, and it must go."""
        with contextlib.suppress(OSError):
            if parent.recv(1) == _KEEP:
                return
        signal.pthread_kill(main_thread, signal.SIGTERM)

    def ready(status: dict[str, Any]) -> None:
        with log_path(Path(status["folder"]), "launcher").open("ab") as log:
            _send_output_to(log.fileno())
        has_log.set()
        with contextlib.suppress(OSError):
            parent.sendall(_VERDICT + as_line(status))

    has_log, main_thread = threading.Event(), threading.get_ident()
    try:
        os.setsid()
        _drop_callers_files()
        _send_output_to(parent.fileno())
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        threading.Thread(target=watch_parent, daemon=True).start()
        launcher.run(ready)
        os._exit(0)
    except BaseException as error:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        end_spare()
        if has_log.is_set():
            traceback.print_exc()
        else:
            parent.sendall(_VERDICT + as_line(error))
    finally:
        os._exit(1)


def _drop_callers_files() -> None:
    """A pipe or a lock that the caller's shell passed on would otherwise stay open until `down`."""
    for descriptor in [int(path.name) for path in Path("/proc/self/fd").iterdir()]:
        with contextlib.suppress(OSError):
            if descriptor > 2 and os.get_inheritable(descriptor):
                os.close(descriptor)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)


def _send_output_to(descriptor: int) -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
        os.dup2(descriptor, stream.fileno())
