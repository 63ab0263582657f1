"""A user's testbeds that are up: a socket and a card for each, in a folder that nobody else may enter.

A testbed is up exactly while its socket is listened to, so an entry cannot outlive its launcher in effect,
and nothing is ever signalled by a stored process number. Files are named by a hash of the testbed's name.
"""

import contextlib
import fcntl
import hashlib
import json
import os
import socket
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from skyhop.errors import InputError, SkyhopError

FORMAT = 1  # of the cards, and of the calls on the sockets
_LONGEST_NAME = 64


class Registry:
    def __init__(self) -> None:
        parent = os.environ.get("XDG_RUNTIME_DIR", "")
        usable = Path(parent).is_absolute() and os.access(parent, os.W_OK)
        self._folder = folder = Path(parent if usable else "/tmp", f"skyhop-lab-{os.geteuid()}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir(0o700)
        found = folder.lstat()
        if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
            raise SkyhopError(
                f"{folder} is not a folder of yours alone; remove it, or set XDG_RUNTIME_DIR to another place"
            )

    def names(self) -> list[str]:
        """Of the testbeds that are up. What dead launchers left is removed on the way."""
        names = []
        with self._locked() as folder:
            for card in self._folder.glob("*.json"):
                if _is_listened_to(folder / card.stem):
                    names.append(_read_name(card))
                else:
                    self._remove(card.stem)
        return sorted(names)

    def choose(self, name: str | None) -> str:
        """`name` if it is up; or without one, the only testbed that is."""
        names = self.names()
        listed = ", ".join(map(repr, names))
        if name is None and len(names) > 1:
            raise InputError(f"several testbeds are up; choose with --name: {listed}")
        if not names:
            called = "" if name is None else f" named {name!r}"
            raise InputError(f"no testbed{called} is up; start one with 'skyhop up SCENARIO --name NAME'")
        if name is not None and name not in names:
            raise InputError(f"no testbed named {name!r} is up; use {listed}")
        return names[0] if name is None else name

    def claim(self, name: str) -> socket.socket:
        """The name is taken until the listening socket that this returns is closed."""
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
            raise InputError(
                f"--name {name[:80]!r} is no name; use 1 to {_LONGEST_NAME} printable characters"
            )
        key = _key(name)
        with self._locked() as folder:
            if _is_listened_to(folder / key):
                raise InputError(f"a testbed named {name!r} is up; use another --name, or 'skyhop down' it")
            self._remove(key)
            (self._folder / f"{key}.json").write_text(json.dumps({"format": FORMAT, "name": name}))
            listener = socket.socket(socket.AF_UNIX)
            listener.bind(str(folder / key))
            listener.listen(socket.SOMAXCONN)
        return listener

    def release(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError), self._locked():
            self._remove(_key(name))

    def connect(self, name: str, timeout_s: float | None) -> socket.socket:
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(timeout_s)
        try:
            with self._opened() as (_, folder):
                connection.connect(str(folder / _key(name)))
        except OSError:
            connection.close()
            raise
        return connection

    def _remove(self, key: str) -> None:
        for file_name in (key, f"{key}.json"):
            (self._folder / file_name).unlink(missing_ok=True)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[tuple[int, Path]]:
        """Gives a path to the folder that is short enough for a socket's address, wherever the folder is."""
        descriptor = os.open(self._folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            yield descriptor, Path(f"/proc/self/fd/{descriptor}")
        finally:
            os.close(descriptor)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[Path]:
        with self._opened() as (descriptor, folder):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield folder


def _key(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:32]


def _read_name(card: Path) -> str:
    fields: Any = None
    with contextlib.suppress(ValueError):
        fields = json.loads(card.read_bytes())
    if not (isinstance(fields, dict) and fields.get("format") == FORMAT):
        raise SkyhopError(f"{card} is not of this version of Skyhop; use the version that brought it up")
    return str(fields["name"])


def _is_listened_to(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as probe:
        try:
            probe.connect(str(path))
        except (ConnectionRefusedError, FileNotFoundError):
            return False
        except BlockingIOError:  # its launcher is stopped, and its queue full
            pass
    return True
