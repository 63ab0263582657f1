"""The catalogue's source: a directory of real files, or made-up items of given sizes."""

import functools
import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skyhop.arrays import Ints
from skyhop.content import Content, Store
from skyhop.content.entry import MAX_ITEM_BYTES
from skyhop.errors import InputError
from skyhop.protocol.catalogue import MAX_ITEMS, MAX_NAME_BYTES
from skyhop.server.directory import list_files, read_chunks
from skyhop.testbed.scenario.demand import CatalogueSection
from skyhop.testbed.scenario.plan.recordings import load_workload
from skyhop.testbed.scenario.section import KeyProblem

_CHUNK_BYTES = 1 << 20
_MOST_BYTES = 1 << 36


@dataclass(frozen=True)
class Items:
    names: list[str]
    sizes: Ints
    directory: Path | None = None
    repair_share: float = 0.0
    watched: bool = False

    @functools.cached_property
    def numbers(self) -> dict[str, int]:
        return {name: item for item, name in enumerate(self.names)}

    def chunks(self, item: int) -> Iterator[bytes]:
        name, size = self.names[item], int(self.sizes[item])
        if self.directory:
            if not self.watched or (self.directory / name).is_file():  # the watcher withdraws what is gone
                yield from read_chunks(self.directory / name)
            return
        for start in range(0, size, _CHUNK_BYTES):
            yield hashlib.shake_128(f"{start}/{name}".encode()).digest(min(_CHUNK_BYTES, size - start))

    def contents(self, store: Store) -> list[Content]:
        return [store.create(name, 1, self.chunks(n), self.repair_share) for n, name in enumerate(self.names)]


def find_items(section: CatalogueSection) -> Items:
    if section.directory:
        key, files = "directory", list_files(section.directory)
        names, sizes = list(files), np.array([status.st_size for status in files.values()], np.int64)
        for name in names:
            if not os.access(section.directory / name, os.R_OK):
                raise InputError(f"cannot read {section.directory / name}; mend its permissions, or move it")
    elif section.workload:
        key, workload = "workload", load_workload(section.workload, counts_matter=False)
        if workload.sizes is None and section.size is None:
            raise KeyProblem("size", f"is needed, as {section.workload.file.name} gives no sizes")
        names = workload.names
        sizes = np.full(len(names), section.size) if section.size is not None else np.array(workload.sizes)
        if section.max_size is not None:
            sizes = np.minimum(sizes, section.max_size)
    else:
        assert section.items
        key, width = "items", len(str(section.items))
        names = [f"item-{number:0{width}}" for number in range(1, section.items + 1)]
        sizes = np.resize(np.array(section.sizes or section.size, np.int64), section.items)
    if not 1 <= len(names) <= MAX_ITEMS:
        raise KeyProblem(key, f"holds {len(names)} items; use 1 to {MAX_ITEMS}")
    if len((longest := max(names, key=lambda name: len(name.encode()))).encode()) > MAX_NAME_BYTES:
        raise KeyProblem(key, f"the name {longest[:40]!r}... is over {MAX_NAME_BYTES} bytes; shorten it")
    if sizes.max() > MAX_ITEM_BYTES:
        advice = "set 'max_size'" if section.workload else "split it, or leave it out"
        raise KeyProblem(key, f"{names[sizes.argmax()]!r} is over 1GiB; {advice}")
    if sizes.sum() > _MOST_BYTES:
        raise KeyProblem(key, "the items come to more than 64GiB; use fewer or smaller ones")
    return Items(
        names, sizes, section.directory, section.repair, bool(section.updates and section.updates.watch)
    )
