"""The last steps of a user's command in a node: its own host name and view of /etc, /proc and /sys."""

import contextlib
import os
import signal
import socket
import sys
from pathlib import Path
from typing import NoReturn

from skyhop.testbed.backends.kernel import namespaces
from skyhop.testbed.backends.kernel.endings import cannot_run

_BIND, _RECURSIVE_PRIVATE = 0x1000, 0x4000 | 0x40000
_NAME_CACHE = Path("/var/run/nscd")  # its daemon would answer from the host's own /etc/hosts


def take_host_name(name: str) -> None:
    namespaces.system_call("unshare", namespaces.UTS)
    socket.sethostname(name)


def become(command: list[str], etc: Path) -> NoReturn:
    """The process must be in the node's network. Each file of `etc` covers the host's, for it alone."""
    try:
        take_host_name((etc / "hostname").read_text().strip())
        _mount(etc)
    except OSError as error:
        print(f"skyhop: node names will not resolve ({error.strerror}); use addresses", file=sys.stderr)
    for changed_by_python in (signal.SIGINT, signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(changed_by_python, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])
    try:
        os.execvp(command[0], command)
    except (OSError, ValueError) as error:
        message, status = cannot_run(command[0], error)
        print(message, file=sys.stderr, flush=True)
        os._exit(status)


def _mount(etc: Path) -> None:
    namespaces.system_call("unshare", namespaces.MOUNT)
    namespaces.system_call("mount", None, b"/", None, _RECURSIVE_PRIVATE, None)
    with contextlib.suppress(OSError):  # so that /sys/class/net and ps show the testbed, where it is allowed
        namespaces.system_call("mount", b"sysfs", b"/sys", b"sysfs", 0, None)
        namespaces.system_call("mount", b"proc", b"/proc", b"proc", 0, None)
    if _NAME_CACHE.is_dir():
        namespaces.system_call("mount", b"tmpfs", bytes(_NAME_CACHE), b"tmpfs", 0, None)
    for file in etc.iterdir():
        if (covered := Path("/etc", file.name)).exists() or file.name == "hosts":
            namespaces.system_call("mount", bytes(file), bytes(covered), None, _BIND, None)
