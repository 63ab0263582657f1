"""A user's own programs, which a scenario starts on its nodes."""

import contextlib
import shlex
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, WithJsonSchema, field_validator, model_validator

from skyhop.testbed.scenario.quantities import Time
from skyhop.testbed.scenario.section import File, KeyProblem, Section

_TEXT = {"type": "string"}
_LIST_OR_MAP = WithJsonSchema({"type": ["array", "object"], "items": _TEXT, "additionalProperties": _TEXT})
_TEXT_OR_WORDS = WithJsonSchema({"type": ["string", "array"], "items": {"type": ["string", "number"]}})


class Program(Section):
    """It starts in a new folder that holds copies of `files`, so it finds the same on every back end."""

    node: str  # or a cell, for each of its clients
    at: Time = 0.0
    run: Annotated[str | list[str], _TEXT_OR_WORDS]  # text for `sh -c`, or the arguments themselves
    files: Annotated[dict[str, File], _LIST_OR_MAP] = Field(default_factory=dict)  # by the name of the copy

    @property
    def arguments(self) -> list[str]:
        return ["sh", "-c", self.run] if isinstance(self.run, str) else self.run

    @model_validator(mode="before")
    @classmethod
    def _with_named_files(cls, given: Any, info: ValidationInfo) -> Any:
        """By default, `files` are those words of the command that name a file beside the scenario."""
        if not (isinstance(given, dict) and given.get("run") is not None):
            return given
        run, files = _command(given["run"]), given.get("files")
        folder = (info.context or {}).get("folder", Path())
        if files is None:
            files = [word for word in _words(run) if _is_below(word) and _is_file(folder / word)]
        if isinstance(files, list) and all(isinstance(name, str) for name in files):
            files = {str(PurePosixPath(name)): name for name in files}
        return given | {"run": run, "files": files}

    @field_validator("files", mode="before")
    @classmethod
    def _named_below(cls, files: Any) -> Any:
        if not isinstance(files, dict):
            raise ValueError("write a list of paths, like [probe.py, data/items.txt]")
        for name in files:
            if not _is_below(str(name)):
                raise ValueError(
                    f"{str(name)[:80]!r} would lie outside the program's folder; "
                    "give it a name there, like {probe.py: ../probe.py}"
                )
        return files

    @field_validator("files")
    @classmethod
    def _only_files(cls, files: dict[str, Path]) -> dict[str, Path]:
        for path in files.values():
            if not path.is_file():
                raise ValueError(f"{path} is not a file; list the files in it")
        return files


def _command(run: object) -> str | list[str]:
    """Whole numbers may stand in a list, as they do in [ping, -c, 3, north-2]."""
    words = run if isinstance(run, list | tuple) else [run]
    if not all(type(word) in (str, int) for word in words):
        raise KeyProblem("run", "write text or a list of words, and quote whatever holds ': ' or is 'null'")
    texts = list(map(str, words))
    if not (texts and texts[0].strip()):
        raise KeyProblem("run", "is empty; write a command, like 'iperf3 -s'")
    if any("\0" in text for text in texts):
        raise KeyProblem("run", "holds the character U+0000, which no command can")
    return texts if isinstance(run, list | tuple) else texts[0]


def _words(run: str | list[str]) -> list[str]:
    if isinstance(run, list):
        return run
    lexer = shlex.shlex(run, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    words: list[str] = []
    with contextlib.suppress(ValueError):  # an open quote is for the shell to report
        words.extend(lexer)
    return words


def _is_below(name: str) -> bool:
    path = PurePosixPath(name)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts and "\0" not in name


def _is_file(path: Path) -> bool:
    with contextlib.suppress(OSError):  # a word may be too long for a name
        return path.is_file()
    return False
