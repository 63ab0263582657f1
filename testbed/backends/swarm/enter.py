"""Runs a command in a node: `python -m skyhop.testbed.backends.swarm.enter SOCKET NODE COMMAND...`.

SOCKET is the launcher's, which passes the connection on to the agent of the node with the number NODE.
"""

import asyncio
import contextlib
import os
import signal
import sys
import termios
import tty
from collections.abc import Iterator

from skyhop.testbed.backends.swarm.commands import CommandLine

_PASSED_ON = (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2)


@contextlib.contextmanager
def _raw_terminal() -> Iterator[None]:
    before = termios.tcgetattr(0)
    tty.setraw(0, termios.TCSANOW)
    try:
        yield
    finally:
        termios.tcsetattr(0, termios.TCSADRAIN, before)


async def _run(path: str, node: str, command: list[str], terminal: bool) -> int:
    reader, writer = await asyncio.open_unix_connection(path)
    writer.write(f"{node}\n".encode())
    line, loop, sending = CommandLine((reader, writer)), asyncio.get_running_loop(), []

    def tell(kind: str, *values: object) -> None:
        sending.append(asyncio.create_task(line.send(kind, *values)))

    size = termios.tcgetwinsize(1) if terminal else None
    await line.send("run", list(map(os.fsencode, command)), size, os.environ.get("TERM", "xterm"))
    for number in _PASSED_ON:
        loop.add_signal_handler(number, tell, "signal", number.value)
    if terminal:
        loop.add_signal_handler(signal.SIGWINCH, lambda: tell("resize", *termios.tcgetwinsize(1)))
    sending.append(asyncio.create_task(line.forward(0, "input")))
    async for kind, values in line.messages():
        if kind == "status":
            return int(values[0])
        if kind == "taken":
            line.taken.set()
        elif values[1] and not await line.deliver(*values):
            return 128 + signal.SIGPIPE
    raise ConnectionError("the testbed or the node's host went down, and the command with it")


def main(path: str, node: str, *command: str) -> int:
    terminal = os.isatty(0) and os.isatty(1)
    try:
        with _raw_terminal() if terminal else contextlib.nullcontext():
            return asyncio.run(_run(path, node, list(command), terminal))
    except OSError as error:
        if error.errno is None:
            print(f"skyhop: {error}", file=sys.stderr)
            return 128 + signal.SIGKILL
        print(f"skyhop: cannot enter the node ({error.strerror}); is its testbed still up?", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
