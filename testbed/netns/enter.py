"""Runs a command in a node: `python -m skyhop.testbed.netns.enter SUPERVISOR DESCRIPTOR COMMAND...`.

The command joins the run's process namespace too, so it ends with the run. It sees the host's files.
"""

import contextlib
import os
import signal
import sys
from pathlib import Path

from skyhop.testbed.kernel import namespaces

_RECURSIVE_PRIVATE = 0x4000 | 0x40000


def main(supervisor: str, descriptor: str, command: list[str]) -> int:
    process = Path("/proc", supervisor)
    try:
        own_user = (process / "ns/user").samefile("/proc/self/ns/user")
        kinds = [*([] if own_user else ["ns/user"]), f"fd/{descriptor}", "ns/pid"]
        for opened in [os.open(process / kind, os.O_RDONLY) for kind in kinds]:
            namespaces.enter(opened)
        child = os.fork()
    except OSError as error:
        print(f"skyhop: cannot enter the node ({error.strerror}); is its testbed still up?", file=sys.stderr)
        return 1
    if child == 0:
        _become(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN if os.isatty(0) else lambda number, _: os.kill(child, number))
    signal.signal(signal.SIGTERM, lambda number, _: os.kill(child, number))
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return code if code >= 0 else 128 - code


def _become(command: list[str]) -> None:
    namespaces.die_with_parent()
    with contextlib.suppress(
        OSError
    ):  # so that /sys/class/net and ps show the testbed, where that is allowed
        namespaces.system_call("unshare", namespaces.MOUNT)
        namespaces.system_call("mount", None, b"/", None, _RECURSIVE_PRIVATE, None)
        namespaces.system_call("mount", b"sysfs", b"/sys", b"sysfs", 0, None)
        namespaces.system_call("mount", b"proc", b"/proc", b"proc", 0, None)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])
    try:
        os.execvp(command[0], command)
    except OSError as error:
        print(f"skyhop: cannot run {command[0]}: {error.strerror}", file=sys.stderr, flush=True)
        os._exit(127)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2], sys.argv[3:]))
