"""A mirror's record of the files that it wrote, in an SQLite database. It may replace or remove no others."""

import contextlib
import errno
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

FORMAT = 1
_TABLES = f"""
BEGIN;
CREATE TABLE files (
    name TEXT PRIMARY KEY, key BLOB, version BLOB, digest BLOB, size INTEGER, mtime_ns INTEGER,
    checksums BLOB, replaced BLOB
);
CREATE TABLE editions (key BLOB PRIMARY KEY, edition BLOB);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class WrittenFile(NamedTuple):
    """It is recorded before the file takes its name, so after a kill the name may still hold `replaced`."""

    key: bytes  # of the origin
    version: bytes  # big-endian, as SQLite has no unsigned 64-bit numbers
    digest: bytes
    size: int
    mtime_ns: int
    checksums: bytes  # the CRC-32 of each chunk, big-endian
    replaced: bytes | None  # a digest


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise OSError(errno.EIO, f"its record: {error}") from None


class MirrorRecord:
    """One thread at a time may change it, and any may read `files`. A failure is an OSError."""

    def __init__(self, path: Path, key: bytes) -> None:
        self._key = key
        with _as_os_error(), contextlib.ExitStack() as on_failure:
            self._database = database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            on_failure.callback(database.close)
            database.execute("PRAGMA locking_mode = EXCLUSIVE")  # so that the log needs no shared memory
            (found,) = database.execute("PRAGMA user_version").fetchone()
            if found not in (0, FORMAT):
                raise OSError(errno.EINVAL, f"its record is of format {found}, which needs a later Skyhop")
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
            if not found:
                database.executescript(_TABLES)
            self.files = {name: WrittenFile(*row) for name, *row in database.execute("SELECT * FROM files")}
            newest = database.execute("SELECT edition FROM editions WHERE key = ?", (key,)).fetchone()
            self.edition = int.from_bytes(newest[0]) if newest else 0  # the newest that it has followed
            on_failure.pop_all()

    def add(self, name: str, file: WrittenFile) -> None:
        self._change("REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?)", name, *file)
        self.files[name] = file

    def forget(self, name: str) -> None:
        self._change("DELETE FROM files WHERE name = ?", name)
        del self.files[name]

    def follow(self, edition: int) -> None:
        if edition > self.edition:
            self.edition = edition
            self._change("REPLACE INTO editions VALUES (?, ?)", self._key, edition.to_bytes(8))

    def close(self) -> None:
        self._database.close()

    def _change(self, statement: str, *values: object) -> None:
        with _as_os_error():
            self._database.execute(statement, values)
