"""A container's first step: `python -m skyhop.testbed.docker.boot [LAUNCHER]`.

It greets the launcher, on standard input and output or at the host LAUNCHER, replaces the image's Skyhop
by the launcher's, and becomes the agent. No other file is run as the image has it, so this one uses the
standard library alone, and any change to what it says or expects needs a new `GREETING`.
"""

import marshal
import os
import signal
import socket
import sys
import time
from pathlib import Path

GREETING = b"skyhop-boot-1"
LAUNCHER_PORT = 7700
PACKAGE = Path(__file__).parents[2]
_TO_APPEAR_S, _TO_RETURN_S = 300.0, 10.0  # for the launcher, which starts last
_SIZE_BYTES = 8
_MARSHAL_VERSION = 4  # read by every Python from 3.4 on


def read_source(package: Path = PACKAGE) -> dict[str, bytes]:
    """Every file of the package by its path in it, without bytecode."""
    files = {}
    for folder, folders, names in os.walk(package, followlinks=True):
        folders[:] = [name for name in folders if name != "__pycache__" and not name.startswith(".")]
        for path in (Path(folder, name) for name in names if not name.startswith(".")):
            files[path.relative_to(package).as_posix()] = path.read_bytes()
    return files


def pack_source(files: dict[str, bytes]) -> bytes:
    packed = marshal.dumps(files, _MARSHAL_VERSION)
    return len(packed).to_bytes(_SIZE_BYTES) + packed


def write_source(files: dict[str, bytes], package: Path) -> None:
    """A file that is the same is not touched, so its bytecode stays valid."""
    old = read_source(package)
    for name in old.keys() - files.keys():
        (package / name).unlink()
    for name, data in files.items():
        if old.get(name) != data:
            (package / name).parent.mkdir(parents=True, exist_ok=True)
            (package / name).write_bytes(data)


def _call(launcher: str) -> socket.socket:
    deadline = time.monotonic() + _TO_APPEAR_S
    while True:
        try:
            return socket.create_connection((launcher, LAUNCHER_PORT))
        except ConnectionRefusedError:  # it is there, and still reading its scenario
            deadline = time.monotonic() + _TO_RETURN_S
        except OSError as error:
            if time.monotonic() > deadline:
                sys.exit(f"skyhop: cannot reach {launcher} ({error}); see its log")
        time.sleep(0.5)


def _read(size: int) -> bytes:
    """Unbuffered, as what follows is the agent's."""
    data = b""
    while len(data) < size:
        if not (more := os.read(0, size - len(data))):
            sys.exit(0)
        data += more
    return data


def main(launcher: str | None = None) -> None:
    signal.signal(signal.SIGTERM, lambda number, _: os._exit(128 + number))  # process 1 has no default
    if launcher:
        with _call(launcher) as line:
            os.dup2(line.fileno(), 0)
    os.write(0 if launcher else 1, b"%s %s\n" % (GREETING, socket.gethostname().encode()))
    write_source(marshal.loads(_read(int.from_bytes(_read(_SIZE_BYTES)))), PACKAGE)
    os.execv(sys.executable, [sys.executable, "-P", "-m", "skyhop.testbed.docker.keeper"])


if __name__ == "__main__":
    main(*sys.argv[1:])
