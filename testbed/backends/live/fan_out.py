"""Runs one command in several nodes at once: `python -m skyhop.testbed.backends.live.fan_out PLAN...`.

The first argument is the command, and each other is a node's name and the command line that enters it, all as
JSON. Each line of output gets its node's name. The exit status is the highest of them all.
"""

import contextlib
import json
import os
import resource
import selectors
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from skyhop.testbed.backends.kernel.endings import shell_status
from skyhop.testbed.backends.kernel.namespaces import die_with_parent

_PASSED_ON = (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2)
_LONGEST_LINE_BYTES = 1 << 20


def fan_out_command(entries: Mapping[str, Sequence[str]], command: Sequence[str]) -> list[str]:
    return [sys.executable, "-P", "-m", __name__, *map(json.dumps, [command, *entries.items()])]


@dataclass
class _Output:
    label: bytes
    descriptor: int
    unfinished: bytes = b""

    def take(self, data: bytes) -> None:
        """No data is the end, which also ends the last line."""
        *lines, self.unfinished = (self.unfinished + data).split(b"\n")
        if self.unfinished and (not data or len(self.unfinished) > _LONGEST_LINE_BYTES):
            lines, self.unfinished = [*lines, self.unfinished], b""
        with open(self.descriptor, "wb", closefd=False) as stream:
            stream.writelines(self.label + line + b"\n" for line in lines)


def main(command: list[str], *entries: tuple[str, list[str]]) -> int:
    children: dict[str, subprocess.Popen[bytes]] = {}
    caught: list[int] = []

    def pass_on(number: int, _: object) -> None:
        caught.append(128 + number)
        for child in children.values():
            child.send_signal(number)

    for number in _PASSED_ON:
        signal.signal(number, pass_on)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    with contextlib.suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    outputs = selectors.DefaultSelector()
    for node, entry in entries:
        if caught:
            break
        children[node] = child = subprocess.Popen(
            [*entry, *command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,  # or a terminal's Ctrl-C would arrive twice
            preexec_fn=die_with_parent,
        )
        for descriptor, pipe in enumerate((child.stdout, child.stderr), 1):
            assert pipe
            outputs.register(pipe, selectors.EVENT_READ, _Output(f"{node}: ".encode(), descriptor))
    while outputs.get_map():
        for key, _ in outputs.select():
            key.data.take(data := os.read(key.fd, 1 << 16))
            if not data:
                outputs.unregister(key.fileobj)
    statuses = {node: shell_status(child.wait()) for node, child in children.items()}
    for node, status in statuses.items():
        if status:
            print(f"skyhop: exit status {status} on {node}", file=sys.stderr)
    return max(statuses.values()) if len(children) == len(entries) else caught[0]


if __name__ == "__main__":
    sys.exit(main(*map(json.loads, sys.argv[1:])))
