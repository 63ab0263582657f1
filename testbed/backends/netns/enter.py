"""Runs a command in a node: `python -m skyhop.testbed.backends.netns.enter SUPERVISOR NET ETC COMMAND...`.

NET is the supervisor's descriptor of the node's network, and ETC the folder of the node's own /etc files.

The command joins the run's process namespace too, so it ends with the run. It sees the host's files.

The kernel cannot end a process namespace while a parent outside it has yet to reap a child inside, so a
suspended `exec` would hold up `down`. The command's parent is therefore a reaper that the supervisor adopts.
This process sends the reaper its signals, a byte each, and gets the exit status back.
"""

import contextlib
import fcntl
import os
import select
import signal
import socket
import sys
from pathlib import Path
from typing import NoReturn

from skyhop.testbed.backends.kernel import namespaces
from skyhop.testbed.backends.kernel.endings import shell_status
from skyhop.testbed.backends.netns.command import become

_PASSED_ON = {signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2}
_AWAITED = {*_PASSED_ON, signal.SIGIO, signal.SIGCHLD}
_SHELLS = ("sh", "ash", "bash", "dash", "fish", "ksh", "zsh")
_FROM_THE_KERNEL = 0x80  # as a terminal's signals are, which reach the command by themselves


def main(supervisor: str, descriptor: str, etc: Path, command: list[str]) -> int:
    process = Path("/proc", supervisor)
    ours, reapers = socket.socketpair()
    _signal_when_readable(ours)
    shell = _is_shell_on_our_terminal(command)
    try:
        own_user = (process / "ns/user").samefile("/proc/self/ns/user")
        kinds = [*([] if own_user else ["ns/user"]), f"fd/{descriptor}", "ns/pid"]
        for opened in [os.open(process / kind, os.O_RDONLY) for kind in kinds]:
            namespaces.enter(opened)
        if (between := os.fork()) == 0:
            ours.close()
            if os.fork() == 0:
                _reap(command, etc, shell, reapers)
            os._exit(0)
    except OSError as error:
        print(f"skyhop: cannot enter the node ({error.strerror}); is its testbed still up?", file=sys.stderr)
        return 1
    reapers.close()
    os.waitpid(between, 0)
    status = _await_status(ours)
    if shell:
        _take_terminal()
    return status


def _await_status(ours: socket.socket) -> int:
    with contextlib.suppress(ConnectionError):
        while not select.select([ours], [], [], 0)[0]:
            caught = signal.sigwaitinfo(_AWAITED)
            if caught.si_signo in _PASSED_ON and caught.si_code != _FROM_THE_KERNEL:
                ours.send(bytes([caught.si_signo]))
        if status := ours.recv(1):
            return status[0]
    print("skyhop: the testbed went down, and the command with it", file=sys.stderr)
    return 128 + signal.SIGKILL


def _is_shell_on_our_terminal(command: list[str]) -> bool:
    """A shell that ends gives the terminal back to the group that it began in, and fails if that group is
    outside its process namespace. So a shell begins in a group of its own, and we take the terminal back."""
    with contextlib.suppress(OSError):
        if Path(command[0]).name in _SHELLS and all(word.startswith("-") for word in command[1:]):
            return os.tcgetpgrp(0) == os.getpgrp()
    return False


def _take_terminal() -> None:
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTTOU})
    with contextlib.suppress(OSError):
        os.tcsetpgrp(0, os.getpgrp())
    signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _signal_when_readable(channel: socket.socket) -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, _AWAITED)
    fcntl.fcntl(channel, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(channel, fcntl.F_SETFL, os.O_ASYNC)


def _reap(command: list[str], etc: Path, shell: bool, caller: socket.socket) -> NoReturn:
    """The command is killed if the caller is."""
    if (child := os.fork()) == 0:
        if shell:
            os.setpgid(0, 0)
            _take_terminal()
        namespaces.die_with_parent()
        become(command, etc)
    os.closerange(0, 3)
    _signal_when_readable(caller)
    with contextlib.suppress(ConnectionError):
        while not (ended := os.waitpid(child, os.WNOHANG))[0]:
            if not select.select([caller], [], [], 0)[0]:
                signal.sigwait({signal.SIGIO, signal.SIGCHLD})
            elif number := caller.recv(1):
                os.kill(child, number[0])
            else:
                os._exit(1)
        caller.send(bytes([shell_status(os.waitstatus_to_exitcode(ended[1]))]))
    os._exit(0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2], Path(sys.argv[3]), sys.argv[4:]))
