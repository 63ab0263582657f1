"""A list that only grows, kept on disk once it is long, so that a long run does not fill the memory."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Generic, TypeVar

Record = TypeVar("Record")

_MEMORY_BYTES = 1 << 20


class Spool(Generic[Record]):
    """Its file has no name, and goes with the object. Nobody else can write what is unpickled."""

    def __init__(self, folder: Path | None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES, dir=str(folder) if folder else None)  # noqa: SIM115
        self._size = 0
        weakref.finalize(self, self._file.close)

    def append(self, record: Record) -> None:
        """One that is cut short, by a full disk or by Ctrl-C, is left out whole."""
        self._file.seek(self._size)
        self._size += self._file.write(pickle.dumps(record))

    def __iter__(self) -> Iterator[Record]:
        place = 0
        while place < self._size:
            self._file.seek(place)
            record, place = pickle.load(self._file), self._file.tell()
            yield record
