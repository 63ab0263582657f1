"""One item on disk: a header, the item's space, and a label for as long as the item is kept.

The file never moves, so readers need no descriptor between calls. Writing the label keeps the item and
cutting it off drops it; a file without a whole label is deleted once nobody holds it.
"""

import errno
import os
import struct
import weakref
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from skyhop.content.folder import Folder

_HEADER = struct.Struct(">QI")  # the length of the space, and the label's CRC-32
_MAX_LABEL_BYTES = 8192


def _remove(path: Path) -> None:
    with suppress(OSError):  # the next start sweeps it
        path.unlink()


def _write(descriptor: int, offset: int, data: bytes) -> None:
    if os.pwrite(descriptor, data, offset) < len(data):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _stamp(descriptor: int) -> tuple[int, int, int]:
    status = os.fstat(descriptor)
    return status.st_ino, status.st_size, status.st_mtime_ns


class ItemFile:
    def __init__(self, folder: Folder, path: Path | None = None) -> None:
        """A new file, or the one at `path`."""
        self.folder = folder
        self.size_bytes = 0
        self._stamp: tuple[int, int, int] | None = None
        if path is None:
            with folder.operation():
                path = folder.new_path(".item")
                path.touch(exist_ok=False)
        self._path = path
        self._removal = weakref.finalize(self, _remove, path)

    @contextmanager
    def _opened(self, writing: bool) -> Iterator[int]:
        with self.folder.operation():
            descriptor = os.open(self._path, os.O_RDWR if writing else os.O_RDONLY)
            try:
                if self._stamp not in (None, stamp := _stamp(descriptor)):
                    raise OSError(f"{self._path.name} was changed by another program")
                try:
                    yield descriptor
                finally:
                    self._stamp = _stamp(descriptor) if writing else stamp
            finally:
                os.close(descriptor)

    def untouched(self) -> bool:
        """Whether the file is as it was left. If not, reads work again so that the caller can check it."""
        with suppress(OSError), self._path.open("rb", buffering=0) as file:
            if _stamp(file.fileno()) == self._stamp:
                return True
        self._stamp = None
        return False

    def grow(self, size_bytes: int) -> None:
        """Reserve the room now where the system can, so that a full disk shows before the work is done."""
        with self._opened(writing=True) as descriptor:
            more_bytes, disk = size_bytes - self.size_bytes, os.fstatvfs(descriptor)
            if disk.f_blocks and more_bytes > disk.f_bavail * disk.f_frsize:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            os.ftruncate(descriptor, _HEADER.size + size_bytes)
            if more_bytes and hasattr(os, "posix_fallocate"):
                try:
                    os.posix_fallocate(descriptor, _HEADER.size + self.size_bytes, more_bytes)
                except OSError as error:
                    if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                        raise
            self.size_bytes = size_bytes

    def read(self, spans: Iterable[tuple[int, int]]) -> list[bytes]:
        pieces = []
        with self._opened(writing=False) as descriptor:
            for offset, length in spans:
                pieces.append(os.pread(descriptor, length, _HEADER.size + offset))
                if len(pieces[-1]) < length:
                    raise OSError(f"{self._path.name} was cut short")
        return pieces

    def write(self, pieces: Iterable[tuple[int, bytes]]) -> None:
        with self._opened(writing=True) as descriptor:
            for offset, data in pieces:
                _write(descriptor, _HEADER.size + offset, data)

    def label(self, label: bytes) -> None:
        with self._opened(writing=True) as descriptor:
            _write(descriptor, _HEADER.size + self.size_bytes, label)
            _write(descriptor, 0, _HEADER.pack(self.size_bytes, zlib.crc32(label)))
        self._removal.detach()

    def unlabel(self) -> None:
        """Truncation needs no room, so this works on a full disk."""
        if not self._removal.alive:
            self._removal = weakref.finalize(self, _remove, self._path)
        with self._opened(writing=True) as descriptor:
            os.ftruncate(descriptor, _HEADER.size + self.size_bytes)

    def read_label(self) -> bytes | None:
        """The label of a file found at start, if it has a whole one."""
        with self._opened(writing=False) as descriptor:
            header = os.pread(descriptor, _HEADER.size, 0)
            size_bytes, checksum = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
            if not 0 < os.fstat(descriptor).st_size - _HEADER.size - size_bytes <= _MAX_LABEL_BYTES:
                return None
            label = os.pread(descriptor, _MAX_LABEL_BYTES, _HEADER.size + size_bytes)
        if zlib.crc32(label) != checksum:
            return None
        self.size_bytes = size_bytes
        self._removal.detach()
        return label

    def discard(self) -> None:
        """Delete a damaged file now, so that nobody reads any more of it."""
        self._stamp = (-1, -1, -1)  # in case the disk has turned read-only
        _remove(self._path)
