"""The files and folders that a scenario names, known by their content and packed for other machines."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from skyhop.server.directory import list_files


@dataclass(frozen=True)
class Input:
    path: Path
    digest: str

    @classmethod
    def of(cls, path: Path) -> "Input":
        whole = hashlib.sha256()
        for name, member in _members(path).items():
            with member.open("rb") as file:
                whole.update(name.encode(errors="surrogateescape") + b"\0")
                whole.update(hashlib.file_digest(file, "sha256").digest())
        return cls(path, whole.hexdigest()[:32])

    @property
    def name(self) -> str:
        """Where it lies once `pack` has been unpacked into a folder named for its digest."""
        return f"{self.digest}/{self.path.name}"

    def pack(self) -> bytes:
        return pack(_members(self.path))


def pack(files: Mapping[str, Path]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(
        packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for name, path in files.items():
            archive.write(path, name)
    return packed.getvalue()


def unpack(packed: bytes, folder: Path) -> None:
    """zipfile keeps every name inside `folder`, and makes no links."""
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        archive.extractall(folder)


def _members(path: Path) -> dict[str, Path]:
    if path.is_dir():
        return {f"{path.name}/{name}": path / name for name in list_files(path)}
    return {path.name: path}
