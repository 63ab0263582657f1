"""The results of a `skyhop reproduce` that has not finished, kept in its folder so that it can go on."""

import hashlib
import importlib.metadata
import json
import os
import shutil
import tempfile
from collections.abc import Collection
from pathlib import Path

import skyhop
from skyhop.errors import InputError
from skyhop.testbed.measure.folder import new_folder

_UNFINISHED, _ABOUT_FILE = "unfinished", "about.json"
_NAME = "reproduce"


class SavedRuns:
    """Each result is a file in `unfinished`, named for its run. `results` holds them by the runs' keys."""

    def __init__(self, out: Path | None, papers: Collection[str], quick: bool, keys: Collection[str]) -> None:
        """With no `out` it takes the newest folder under results/ that was left with the same work undone."""
        about = json.dumps({"papers": sorted(set(papers)), "quick": quick, "code": code_fingerprint()}) + "\n"
        if out is None:
            left = sorted(Path("results").glob(f"{_NAME}-*/{_UNFINISHED}/{_ABOUT_FILE}"), reverse=True)
            out = next((path.parents[1] for path in left if _text(path) == about), None)
        earlier = _text(out / _UNFINISHED / _ABOUT_FILE) if out else None
        if out and earlier == about:
            self.folder = out.resolve()
        elif earlier is not None:
            raise InputError(
                f"--out {out} holds unfinished work for other papers, another --quick or another version of "
                "Skyhop; give the same flags, or name a new folder"
            )
        else:
            self.folder = _new_folder(out)
            self._write(self.folder / _UNFINISHED / _ABOUT_FILE, about)
        self.results = {key: text for key in keys if _is_json(text := _text(self._path(key)) or "")}

    def keep(self, key: str, result: str) -> None:
        self._write(self._path(key), result)
        self.results[key] = result

    def finish(self) -> None:
        shutil.rmtree(self.folder / _UNFINISHED, ignore_errors=True)

    def _path(self, key: str) -> Path:
        return self.folder / _UNFINISHED / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"

    def _write(self, path: Path, text: str) -> None:
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.part")
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)


def code_fingerprint() -> str:
    """Results from before and after a change to the code must not be mixed."""
    digest = hashlib.sha256(importlib.metadata.version("numpy").encode())
    for folder, subfolders, names in os.walk(Path(skyhop.__file__).parent, followlinks=True):
        subfolders.sort()
        for name in sorted(names):
            if name.endswith(".py"):
                digest.update(Path(folder, name).read_bytes())
    return digest.hexdigest()


def _new_folder(out: Path | None) -> Path:
    try:
        return new_folder(out, _NAME)
    except InputError:
        if out is not None:
            raise
        return Path(tempfile.mkdtemp(prefix=f"skyhop-{_NAME}-"))  # the checks need no writable directory


def _text(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None


def _is_json(text: str) -> bool:
    """A file that a power cut left short is not, and its run is done again."""
    try:
        json.loads(text)
    except ValueError:
        return False
    return True
