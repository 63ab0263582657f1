"""A sweep as data: every combination of the varied values, each checked before anything runs."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from skyhop.errors import InputError
from skyhop.testbed.api import Speed, make_plan
from skyhop.testbed.inputs.yaml_file import parse_yaml
from skyhop.testbed.scenario.files import as_document
from skyhop.testbed.scenario.model import Scenario
from skyhop.testbed.studies.sweep.inputs import Input

MAX_RUNS = 100_000


def parse_vary(assignments: Iterable[str]) -> dict[str, list[object]]:
    """`KEY=A,B,C` texts. The values are a YAML list less its brackets, so they may be lists or mappings."""
    vary: dict[str, list[object]] = {}
    for assignment in assignments:
        key, _, text = assignment.partition("=")
        values = parse_yaml(f"[{text}]", f"--vary {key}")
        if not (key and values and isinstance(values, list)):
            raise InputError(f"--vary {assignment}: write KEY=A,B,C, like cells.north.station.cache=5,10,20")
        if key in vary:
            raise InputError(f"--vary {key} is given twice; put all its values in one")
        vary[key] = values
    return vary


def value_text(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {value_text(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(value_text, value)) + "]"
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


@dataclass(frozen=True, eq=False)
class SweepRun:
    name: str  # of its folder
    values: dict[str, str]
    scenario: Scenario
    inputs: list[Input]


class Grid:
    """`runs` are in the table's order: the last key changes fastest, and the seed faster still."""

    def __init__(
        self,
        scenario: str | Path | Mapping[str, Any],
        vary: Mapping[str, Sequence[object]],
        repeat: int,
        seed: int | None,
        changes: Mapping[str, object],
        speed: Speed,
    ) -> None:
        self.vary = {key: _texts(key, values, changes) for key, values in vary.items()}
        points = math.prod(map(len, self.vary.values()))
        if repeat < 1:
            raise InputError(f"--repeat {repeat} is out of range; use 1 or more")
        if points * repeat > MAX_RUNS:
            raise InputError(
                f"that makes {points * repeat:,} runs; vary or repeat less, for {MAX_RUNS:,} at most"
            )
        self.runs: list[SweepRun] = []
        self.inputs: dict[Path, Input] = {}
        fingerprint = hashlib.sha256()
        for number, values in enumerate(itertools.product(*vary.values()), 1):
            point = dict(zip(vary, values, strict=True))
            texts = {key: value_text(value) for key, value in point.items()}
            try:
                first = make_plan(scenario, seed, {**changes, **point}, speed).scenario
            except InputError as error:
                raise InputError(f"{error} (with {describe(texts)})" if texts else str(error)) from None
            inputs = self._inputs_of(first)
            nameless = as_document(first, lambda path: self.inputs[path].name)
            fingerprint.update(json.dumps(nameless).encode())
            for each in range(first.seed, first.seed + repeat):
                name = f"{number:0{len(str(points))}}-seed-{each}"
                self.runs.append(SweepRun(name, texts, first.model_copy(update={"seed": each}), inputs))
        self.fingerprint = fingerprint.hexdigest()

    def _inputs_of(self, scenario: Scenario) -> list[Input]:
        paths: list[Path] = []
        as_document(scenario, paths.append)
        self.inputs |= {path: Input.of(path) for path in paths if path not in self.inputs}
        return [self.inputs[path] for path in dict.fromkeys(paths)]


def describe(values: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={text}" for key, text in values.items())


def _texts(key: str, values: Sequence[object], changes: Mapping[str, object]) -> list[str]:
    if key == "seed":
        raise InputError("--vary seed: give the first seed with --seed, and their number with --repeat")
    if key in changes:
        raise InputError(f"{key} is in both --set and --vary; keep one of them")
    if isinstance(values, str) or not len(values):
        raise InputError(f"--vary {key}: give a list of one or more values")
    texts = [value_text(value) for value in values]
    if len(set(texts)) < len(texts):
        raise InputError(f"--vary {key} lists a value twice; use --repeat to run a point again")
    return texts
