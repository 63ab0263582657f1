"""Runs a command in a node: `python -m skyhop.testbed.backends.docker.enter CONTAINER COMMAND...`.

It is `docker exec`, with a terminal if there is one, and with what that lacks: a signal to this process
reaches the command, and the command does not outlive it.
"""

import os
import signal
import subprocess
import sys

_NOTE_AND_RUN = 'echo $$ >"$0"; exec "$@"'
_SIGNAL = 'for try in 1 2 3 4 5; do [ -s "$0" ] || sleep 1; done; kill -$1 $(cat "$0")'
_UNLESS_RELEASED = 'read released || exec "$@"'


def main(container: str, command: list[str]) -> int:
    terminal = os.isatty(0) and os.isatty(1)
    note = f"/tmp/exec-{os.urandom(8).hex()}"
    kill = ["docker", "exec", container, "sh", "-c", _SIGNAL, note]

    def aside(arguments: list[str], stdin: int) -> subprocess.Popen[bytes]:
        null = subprocess.DEVNULL
        return subprocess.Popen(arguments, stdin=stdin, stdout=null, stderr=null, start_new_session=True)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: aside([*kill, str(number)], subprocess.DEVNULL))
    guard = aside(["sh", "-c", _UNLESS_RELEASED, "sh", *kill, "KILL"], subprocess.PIPE)
    code = subprocess.call(
        ["docker", "exec", "-it" if terminal else "-i", container, "sh", "-c", _NOTE_AND_RUN, note, *command],
        start_new_session=not terminal,  # Ctrl-C would end the client, and leave the command running
    )
    guard.communicate(b"\n" if code >= 0 else b"")
    return code if code >= 0 else 128 - code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
