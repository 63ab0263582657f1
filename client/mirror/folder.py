"""A mirror's folder. Each file is replaced at once, and only if the mirror wrote it.

A name is followed one part at a time from the folder's own descriptor, and never through a symbolic link.
"""

import contextlib
import errno
import fcntl
import os
import stat
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

from skyhop.client.mirror.file import MirroredFile
from skyhop.client.mirror.record import MirrorRecord, WrittenFile
from skyhop.content import Content, Entry, StoreFailure
from skyhop.content.item import CHUNK_BYTES, digest_and_checksums
from skyhop.content.merkle import digest_of
from skyhop.errors import InputError, SkyhopError

OWN_FOLDER = ".skyhop-mirror"
_DRAFT = "draft"
_AS_FOLDER = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW
_AS_FILE = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
_NOT_OURS = "the file there was made or changed by another program; move it away"


class NameRefused(Exception):
    """The mirror may not write this name, for the reason given."""


def _parts(name: str) -> list[str]:
    parts = name.split("/")
    if "\0" in name or any(not part or part.startswith(".") for part in parts):
        raise NameRefused("its name is hidden, or is no path within the folder")
    return parts


@contextlib.contextmanager
def _closing(descriptor: int) -> Iterator[int]:
    try:
        yield descriptor
    finally:
        os.close(descriptor)


class MirrorFolder:
    """`open` may be called from any thread, and the rest from one at a time. They may raise OSError."""

    def __init__(self, path: Path, key: bytes) -> None:
        self.path, self._key = path, key
        self.damaged: set[str] = set()  # names whose bytes changed with no change of size or time
        self._digests: dict[
            str, tuple[tuple[int, ...], bytes]
        ] = {}  # of files that the record does not match
        with contextlib.ExitStack() as opened:
            try:
                (path / OWN_FOLDER).mkdir(parents=True, exist_ok=True)
                self._root = opened.enter_context(_closing(os.open(path, os.O_RDONLY | os.O_DIRECTORY)))
                self._own = opened.enter_context(_closing(os.open(OWN_FOLDER, _AS_FOLDER, dir_fd=self._root)))
                fcntl.flock(self._own, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._discard_draft()
                self.record = MirrorRecord(path / OWN_FOLDER / "record.sqlite", key)
            except OSError as error:
                cause = "in use by another node" if isinstance(error, BlockingIOError) else error.strerror
                raise InputError(f"{path}: cannot hold a mirror ({cause}); name another folder") from None
            opened.callback(self.record.close)
            self.close = opened.pop_all().close

    def check_present(self) -> None:
        with contextlib.suppress(OSError):
            if os.path.samestat(os.fstat(self._own), (self.path / OWN_FOLDER).stat()):
                return
        raise SkyhopError(f"{self.path}: the mirror's folder was removed or replaced; start the node again")

    def holds(self, entry: Entry) -> bool:
        """Whether the file has the entry's bytes. If it has not, and may not be given them: NameRefused."""
        try:
            with self._parent(entry.name) as (parent, leaf):
                found = self._digest(entry.name, parent, leaf)
        except FileNotFoundError:
            found = None
        if found == entry.digest and entry.name not in self.damaged:
            return True
        self._check_replaceable(entry, found)
        return False

    def write(self, content: Content) -> bool:
        """False if the file has these bytes already."""
        entry = content.entry
        if self.holds(entry):
            return False
        try:
            checksums, status = self._write_draft(content)
            with self._parent(entry.name, make=True) as (parent, leaf):
                found = self._digest(entry.name, parent, leaf)  # again, as a long draft takes time
                self._check_replaceable(entry, found)
                version = entry.version.to_bytes(8)
                file = WrittenFile(
                    self._key, version, entry.digest, entry.size, status.st_mtime_ns, checksums, found
                )
                self.record.add(entry.name, file)
                self._name_draft(parent, leaf, replace=found is not None)
        finally:
            self._discard_draft()
        self.damaged.discard(entry.name)
        return True

    def written_names(self) -> list[str]:
        """Those that came from this origin."""
        return [name for name, file in self.record.files.items() if file.key == self._key]

    def remove(self, name: str) -> bool:
        """Also the folders that this leaves empty. False if the file is gone, or is another program's now."""
        removed = False
        with contextlib.suppress(FileNotFoundError, NameRefused), self._parent(name) as (parent, leaf):
            if removed := self._wrote(name, self._digest(name, parent, leaf)):
                os.unlink(leaf, dir_fd=parent)
                os.fsync(parent)
        self.record.forget(name)
        self.damaged.discard(name)
        with contextlib.suppress(OSError, NameRefused):
            while removed and (name := name.rpartition("/")[0]):
                with self._parent(name) as (parent, leaf):
                    os.rmdir(leaf, dir_fd=parent)
        return removed

    def open(self, entry: Entry) -> Content | None:
        file = self.record.files.get(entry.name)
        if file is None or file.digest != entry.digest or entry.name in self.damaged:
            return None
        try:
            with self._parent(entry.name) as (parent, leaf):
                descriptor = os.open(leaf, _AS_FILE, dir_fd=parent)
            content = MirroredFile(entry, descriptor, file.checksums, lambda: self.damaged.add(entry.name))
            status = os.fstat(descriptor)
        except (OSError, NameRefused):
            return None
        return content if (status.st_size, status.st_mtime_ns) == (file.size, file.mtime_ns) else None

    @contextlib.contextmanager
    def _parent(self, name: str, make: bool = False) -> Iterator[tuple[int, str]]:
        """The descriptor of the file's folder, and the last part of its name."""
        *folders, leaf = _parts(name)
        with contextlib.ExitStack() as opened:
            parent = self._root
            for folder in folders:
                if make:
                    with contextlib.suppress(FileExistsError):
                        os.mkdir(folder, dir_fd=parent)
                try:
                    parent = os.open(folder, _AS_FOLDER, dir_fd=parent)
                except OSError as error:
                    if error.errno in (errno.ENOTDIR, errno.ELOOP):
                        raise NameRefused(
                            f"{folder!r} is a file or a link, not a folder; move it away"
                        ) from None
                    raise
                opened.close()
                opened.callback(os.close, parent)
            yield parent, leaf

    def _digest(self, name: str, parent: int, leaf: str) -> bytes | None:
        """Of the file that has the name now. One with the recorded size and time is not read."""
        try:
            status = os.lstat(leaf, dir_fd=parent)
        except FileNotFoundError:
            return None
        if not stat.S_ISREG(status.st_mode):
            raise NameRefused("a folder, a link or a device has its name; move it away")
        file = self.record.files.get(name)
        if file and (status.st_size, status.st_mtime_ns) == (file.size, file.mtime_ns):
            return file.digest
        stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if name not in self._digests or self._digests[name][0] != stamp:
            with _closing(os.open(leaf, _AS_FILE, dir_fd=parent)) as descriptor:
                self._digests[name] = stamp, digest_of(iter(lambda: os.read(descriptor, CHUNK_BYTES), b""))
        digest = self._digests[name][1]
        if file and digest == file.digest:  # it was touched, or the folder was copied
            self.record.add(name, file._replace(mtime_ns=status.st_mtime_ns))
            del self._digests[name]
        return digest

    def _wrote(self, name: str, digest: bytes | None) -> bool:
        file = self.record.files.get(name)
        return file is not None and digest is not None and digest in (file.digest, file.replaced)

    def _check_replaceable(self, entry: Entry, found: bytes | None) -> None:
        if found is not None and not self._wrote(entry.name, found):
            raise NameRefused(_NOT_OURS)
        file = self.record.files.get(entry.name)
        if file and file.key == self._key and entry.version < int.from_bytes(file.version):
            raise NameRefused("the version on the air is older than the one written")

    def _write_draft(self, content: Content) -> tuple[bytes, os.stat_result]:
        descriptor = os.open(_DRAFT, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666, dir_fd=self._own)
        with os.fdopen(descriptor, "wb") as draft:

            def written(chunks: Iterable[bytes]) -> Iterator[bytes]:
                for chunk in chunks:
                    draft.write(chunk)
                    yield chunk

            digest, checksums = digest_and_checksums(written(content.chunks()))
            if digest != content.entry.digest:
                raise StoreFailure("the received copy is damaged")
            draft.flush()
            os.fsync(descriptor)
            return struct.pack(f">{len(checksums)}I", *checksums), os.fstat(descriptor)

    def _name_draft(self, parent: int, leaf: str, replace: bool) -> None:
        """A link cannot replace a file that has just appeared. FAT has no links, so there it is a rename."""
        if not replace:
            try:
                return os.link(_DRAFT, leaf, src_dir_fd=self._own, dst_dir_fd=parent)
            except FileExistsError:
                raise NameRefused(_NOT_OURS) from None
            except OSError as error:
                if error.errno not in (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS):
                    raise
        os.replace(_DRAFT, leaf, src_dir_fd=self._own, dst_dir_fd=parent)

    def _discard_draft(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(_DRAFT, dir_fd=self._own)
