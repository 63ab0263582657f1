"""What every part of a scenario shares: no unknown keys, and paths relative to the scenario file."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    SerializationInfo,
    ValidationInfo,
    model_validator,
)


class KeyProblem(ValueError):
    """Something is wrong with `key`, a dotted path below the section that raises it."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def nearest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a word that is not among `choices`."""
    options = list(choices)
    close = difflib.get_close_matches(word.lower()[:100], options, 1, 0.5)
    listed = ", ".join(options[:16]) + (", ..." if len(options) > 16 else "")
    return f"did you mean '{close[0]}'?" if close else f"use one of: {listed}"


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key in given:
            if ":" in str(key) and str(key).partition(":")[0] in cls.model_fields:
                raise KeyProblem(str(key), "put a space after the colon")
            if key not in cls.model_fields:
                raise KeyProblem(str(key), f"unknown key; {nearest(str(key), cls.model_fields)}")
        return {key: value for key, value in given.items() if value is not None}

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def one_of(self, *keys: str, required: bool = True) -> None:
        given = self.given(*keys)
        if len(given) > 1:
            raise KeyProblem(given[1], f"cannot go with '{given[0]}'; keep one of them")
        if required and not given:
            raise ValueError(f"needs one of: {', '.join(keys)}")

    def refuse(self, keys: Iterable[str], reason: str) -> None:
        """A setting is never accepted and then ignored."""
        for key in self.given(*keys):
            raise KeyProblem(key, f"has no effect {reason}")


def _located(path: Path, info: ValidationInfo) -> Path:
    located: Path = ((info.context or {}).get("folder", Path()) / path.expanduser()).resolve()
    if not located.exists():
        raise ValueError(f"{located} does not exist; paths are relative to the scenario file")
    return located


def _relocated(path: Path, info: SerializationInfo) -> str:
    return str((info.context or {}).get("relocate", Path)(path))


def _located_class(name: str, info: ValidationInfo) -> str:
    file, _, attribute = name.rpartition(":")
    if file.endswith(".py"):
        return f"{_located(Path(file), info)}:{attribute}"
    return name if file else name.lower()


def _relocated_class(name: str, info: SerializationInfo) -> str:
    file, _, attribute = name.rpartition(":")
    return f"{_relocated(Path(file), info)}:{attribute}" if file.endswith(".py") else name


File = Annotated[Path, AfterValidator(_located), PlainSerializer(_relocated)]
PolicyName = Annotated[str, AfterValidator(_located_class), PlainSerializer(_relocated_class)]
Options = dict[str, str | float | bool]
AnyCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
