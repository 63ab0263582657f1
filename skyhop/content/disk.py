"""A store that outlasts its process, and leans on memory while the disk is full."""

import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass
from itertools import islice
from pathlib import Path

import msgpack

from skyhop.content.checksum import checksum
from skyhop.content.entry import Entry
from skyhop.content.folder import Folder
from skyhop.content.item import CHUNK_BYTES, Content, SingleBlock, Striped, chunks_of
from skyhop.content.item_file import ItemFile
from skyhop.content.merkle import digest_of
from skyhop.content.space import MemorySpace, Space, StoreFailure
from skyhop.content.store import Store

SPILL_BYTES = 64 << 20  # memory that stands in for a full disk; kept items get half, arriving ones the rest
_RETRIES_PER_CALL = 16


def _copy(source: Space, target: Space, size_bytes: int) -> None:
    target.grow(size_bytes)
    for number, chunk in enumerate(chunks_of(source, 0, size_bytes)):
        target.write([(number * CHUNK_BYTES, chunk)])


def _tail_checksum(file: ItemFile, entry: Entry) -> int:
    """Covers the repair symbols and proofs, which the item's digest does not."""
    return checksum(chunks_of(file, entry.size, file.size_bytes))


class _SpillingSpace:
    """A file, which moves to memory if the disk refuses it and SPILL_BYTES allows."""

    def __init__(self, folder: Folder, spilled: "weakref.WeakSet[_SpillingSpace]") -> None:
        self.size_bytes = 0
        self._folder = folder
        self._spilled = spilled
        try:
            self.backing: Space = ItemFile(folder)
        except StoreFailure:
            self.backing = MemorySpace()
            spilled.add(self)

    def _change(self, size_bytes: int, change: Callable[[Space], None]) -> None:
        if self not in self._spilled:
            with suppress(StoreFailure):
                return change(self.backing)
        if sum(space.size_bytes for space in self._spilled if space is not self) + size_bytes > SPILL_BYTES:
            raise StoreFailure(
                f"{self._folder.files.parent}: no room for {size_bytes} bytes; free some space"
            )
        if self not in self._spilled:
            _copy(self.backing, memory := MemorySpace(), self.size_bytes)
            self.backing = memory
            self._spilled.add(self)
        return change(self.backing)

    def grow(self, size_bytes: int) -> None:
        self._change(size_bytes, lambda space: space.grow(size_bytes))
        self.size_bytes = size_bytes

    def read(self, spans: Iterable[tuple[int, int]]) -> list[bytes]:
        return self.backing.read(spans)

    def write(self, pieces: Iterable[tuple[int, bytes]]) -> None:
        if self in self._spilled:
            self.backing.write(pieces)
        else:
            repeatable = list(pieces)
            self._change(self.size_bytes, lambda space: space.write(repeatable))

    def discard(self) -> None:
        self.backing.discard()


@dataclass(slots=True)
class _Kept:
    entry: Entry
    serial: int  # of two files for one name, left by a kill in mid-replacement, the later wins
    symbols: int
    tail_checksum: int = 0
    file: ItemFile | None = None  # None until the disk takes it
    content: Content | None = None  # None until checked


def _checked(kept: _Kept, file: ItemFile) -> Content:
    entry = kept.entry
    content: Content
    if entry.root:
        content = Striped(entry, file, kept.symbols)
        sound = content.verify()
    else:
        content = SingleBlock(entry, *file.read([(0, entry.size)]))
        sound = digest_of(content.chunks()) == entry.digest
    if not sound or _tail_checksum(file, entry) != kept.tail_checksum:
        raise OSError(f"item {entry.name!r} is damaged")
    return content


class DiskStore(Store):
    """Raises InputError if `folder` is in use, foreign or of another format."""

    def __init__(self, folder: Path | str) -> None:
        self._folder = Folder(Path(folder))
        self._spilled: weakref.WeakSet[_SpillingSpace] = weakref.WeakSet()
        self._held: dict[str, _Kept] = {}
        self._unsaved: dict[str, tuple[Content, int]] = {}  # and the memory that each takes
        self._unsaved_bytes = 0
        self._unsaved_state: dict[str, bytes] = {}
        self._serial = 0
        found = filter(None, map(self._found, self._folder.files.glob("*.item")))
        for kept in sorted(found, key=lambda kept: kept.serial):
            self.drop(kept.entry.name)
            self._held[kept.entry.name] = kept
            self._serial = kept.serial

    @property
    def failures(self) -> int:
        return self._folder.failures

    def close(self) -> None:
        """Try once more to save what the disk refused, and free the folder. Exiting also frees it."""
        self._catch_up(len(self._unsaved))
        self._folder.close()

    def space(self) -> Space:
        return _SpillingSpace(self._folder, self._spilled)

    def keep(self, content: Content) -> None:
        entry = content.entry
        old = self._held.get(entry.name)
        if old and old.entry == entry and old.content and old.symbols >= content.symbols and self.get(entry):
            self._catch_up(_RETRIES_PER_CALL)
            return
        if old and old.file and isinstance(content, Striped) and old.file is self._own_file(content):
            self.drop(entry.name)  # the file has room for one label
        self._serial += 1
        kept = _Kept(entry, self._serial, content.symbols, content=content)
        saved = self._save(kept, content)
        self.drop(entry.name)  # only now, so that a kill leaves one version or the other
        memory_bytes = content.layout.stored_bytes if isinstance(content, Striped) else entry.size
        if saved:
            self._held[entry.name] = kept
            self._catch_up(_RETRIES_PER_CALL)
        elif self._unsaved_bytes + memory_bytes <= SPILL_BYTES // 2:
            self._held[entry.name] = kept
            self._unsaved[entry.name] = content, memory_bytes
            self._unsaved_bytes += memory_bytes

    def drop(self, name: str) -> None:
        self._settle(name)
        if (kept := self._held.pop(name, None)) and kept.file:
            with suppress(StoreFailure):
                kept.file.unlabel()

    def get(self, entry: Entry) -> Content | None:
        kept = self._held.get(entry.name)
        if not kept or kept.entry != entry:
            return None
        try:
            with self._folder.operation():
                if kept.file and not (kept.file.untouched() and kept.content):
                    kept.content = _checked(kept, kept.file)
                elif kept.content and not kept.file:
                    kept.content.block(0)  # it may have gone unsaved because its file was damaged
        except StoreFailure:
            if kept.file:
                kept.file.discard()
            self._settle(entry.name)
            del self._held[entry.name]
            return None
        return kept.content

    def entries(self) -> list[Entry]:
        return [kept.entry for kept in self._held.values()]

    def remember(self, key: str, value: bytes) -> None:
        self._unsaved_state[key] = value
        self._catch_up(_RETRIES_PER_CALL)

    def recall(self, key: str) -> bytes | None:
        if key in self._unsaved_state:
            return self._unsaved_state[key]
        try:
            return self._folder.read_state(key)
        except StoreFailure:
            return None

    def _found(self, path: Path) -> _Kept | None:
        """What a file holds, by its label. One without a label is deleted as `file` goes out of scope."""
        file = ItemFile(self._folder, path)
        try:
            if label := file.read_label():
                fields, serial, symbols, tail_checksum = msgpack.unpackb(label)
                return _Kept(Entry(*fields), int(serial), int(symbols), tail_checksum, file)
        except (StoreFailure, ValueError, TypeError):
            file.discard()
        return None

    def _save(self, kept: _Kept, content: Content) -> bool:
        try:
            file = self._file_for(content)
            if isinstance(content, Striped) and self._own_file(content) is not file:
                content = Striped(kept.entry, file, kept.symbols)
            if isinstance(content, Striped) and not (content.checksums or content.verify()):
                file.discard()
                return False
            kept.tail_checksum = _tail_checksum(file, kept.entry)
            file.label(msgpack.packb([astuple(kept.entry), kept.serial, kept.symbols, kept.tail_checksum]))
        except StoreFailure:
            return False
        kept.file, kept.content = file, content
        return True

    def _own_file(self, content: Striped) -> ItemFile | None:
        space = content.space.backing if isinstance(content.space, _SpillingSpace) else content.space
        return space if isinstance(space, ItemFile) and space.folder is self._folder else None

    def _file_for(self, content: Content) -> ItemFile:
        """The file that the item was made or assembled in, or else a copy."""
        if isinstance(content, Striped) and (file := self._own_file(content)):
            return file
        file = ItemFile(self._folder)
        if isinstance(content, Striped):
            _copy(content.space, file, content.layout.stored_bytes)
        else:
            file.grow(content.entry.size)
            file.write([(0, content.read())])
        return file

    def _settle(self, name: str) -> None:
        if unsaved := self._unsaved.pop(name, None):
            self._unsaved_bytes -= unsaved[1]

    def _catch_up(self, items: int) -> None:
        with suppress(StoreFailure):
            for key, value in list(self._unsaved_state.items()):
                self._folder.write_state(key, value)
                del self._unsaved_state[key]
        for name, (content, _) in list(islice(self._unsaved.items(), items)):
            if self._save(self._held[name], content):
                self._settle(name)
            else:
                self._unsaved[name] = self._unsaved.pop(name)  # last in line, so that it holds up no other
