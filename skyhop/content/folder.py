"""A store's folder: its format mark, its lock, and the count of what the disk refused."""

import errno
import os
import threading
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

from skyhop.content.space import StoreFailure
from skyhop.errors import InputError

FORMAT = 1
_MARK = "skyhop-store-"  # the subfolder's name carries the format, so it cannot be half written
_BYSTANDERS = {"lost+found", ".DS_Store"}
_FULL = (errno.ENOSPC, errno.EDQUOT)


def _checksum(value: bytes) -> bytes:
    return zlib.crc32(value).to_bytes(4, "big")


class Folder:
    def __init__(self, path: Path) -> None:
        import fcntl  # absent on Windows, where the simulator must still import this package

        self.files = path.absolute() / f"{_MARK}{FORMAT}"
        self.failures = 0
        self._busy = threading.RLock()
        try:
            path.mkdir(parents=True, exist_ok=True)
            lock = os.open(path, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"{path}: cannot hold a store ({error.strerror}); name another folder") from None
        self._unlock = weakref.finalize(self, os.close, lock)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._adopt(path)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                cause = "in use by another node" if isinstance(error, BlockingIOError) else error.strerror
                raise InputError(f"{path}: cannot hold a store ({cause}); name another folder") from None
            raise

    def _adopt(self, path: Path) -> None:
        names = {child.name for child in path.iterdir()} - _BYSTANDERS
        if others := sorted(name for name in names if name.startswith(_MARK) and name != self.files.name):
            raise InputError(
                f"{path}: holds a store of format {others[-1].removeprefix(_MARK)}, and this Skyhop reads "
                f"format {FORMAT}; upgrade Skyhop or name another folder"
            )
        if names and self.files.name not in names:
            raise InputError(f"{path}: is not a Skyhop store, and holds {min(names)!r}; name an empty folder")
        try:
            self.files.mkdir(exist_ok=True)
        except OSError as error:
            if error.errno not in _FULL:
                raise
            self.failures += 1
            return
        if not os.access(self.files, os.R_OK | os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        for leftover in self.files.glob("*.tmp"):
            leftover.unlink()

    def close(self) -> None:
        self._unlock()

    @contextmanager
    def operation(self) -> Iterator[None]:
        """One thread's turn at the disk. An OSError is counted, and becomes a StoreFailure."""
        with self._busy:
            try:
                yield
            except OSError as error:
                self.failures += 1
                raise StoreFailure(f"{self.files.parent}: {error.strerror or error}") from error

    def new_path(self, suffix: str) -> Path:
        self.files.mkdir(exist_ok=True)
        return self.files / f"{os.urandom(12).hex()}{suffix}"

    def _state_path(self, key: str) -> Path:
        return self.files / f"{sha256(key.encode(errors='surrogatepass')).hexdigest()[:32]}.state"

    def write_state(self, key: str, value: bytes) -> None:
        with self.operation():
            draft = self.new_path(".tmp")
            try:
                with draft.open("xb") as file:
                    file.write(_checksum(value) + value)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self._state_path(key))
            finally:
                draft.unlink(missing_ok=True)

    def read_state(self, key: str) -> bytes | None:
        with self.operation():
            try:
                stored = self._state_path(key).read_bytes()
            except FileNotFoundError:
                return None
            if stored[:4] != _checksum(stored[4:]):
                raise OSError(f"the state {key!r} is damaged")
            return stored[4:]
