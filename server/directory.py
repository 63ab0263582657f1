"""A served directory. An item's name is its file's path below it, and items are ordered by path."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from skyhop.errors import InputError

_CHUNK_BYTES = 1 << 20


def _refuse(problem: str) -> None:
    raise InputError(problem)


def list_files(directory: Path, complain: Callable[[str], None] = _refuse) -> dict[str, os.stat_result]:
    """Its regular files. Hidden ones, and links that lead out of the directory, are not served."""

    def fail(error: OSError) -> None:
        complain(f"cannot list {error.filename}: {error.strerror}")

    files, root = {}, directory.resolve()
    for folder, folders, names in os.walk(root, onerror=fail):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in (Path(folder, name) for name in names if not name.startswith(".")):
            try:
                if path.is_file() and path.resolve().is_relative_to(root):
                    name = path.relative_to(root).as_posix()
                    name.encode()
                    files[name] = path.stat()
            except FileNotFoundError:
                continue  # removed while we looked
            except OSError as error:
                fail(error)
            except UnicodeError:
                complain(f"the name of {os.fsencode(path)!r} is not UTF-8; rename it")
    return dict(sorted(files.items()))


def is_listed(path: Path, directory: Path) -> bool:
    """Whether the path is in the directory, and not hidden there."""
    path, directory = path.resolve(), directory.resolve()
    return path.is_relative_to(directory) and not any(
        part.startswith(".") for part in path.relative_to(directory).parts
    )


def read_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
