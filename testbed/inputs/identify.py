"""Says what a file holds, going by its content."""

import re
from pathlib import Path
from typing import Any

from skyhop.errors import InputError
from skyhop.testbed.inputs.registry import Reader, Reading, Source, read_file
from skyhop.testbed.inputs.requests import Workload

_SCENARIO_KEY = re.compile(
    r"""^["']?(catalogue|satellite|cells|seed|warmup)["']?\s*:|^\{.*\b(catalogue|cells)["']?\s*:"""
)


@Reader("scenario", "", "a scenario", lambda source: any(map(_SCENARIO_KEY.match, source.head)))
def _scenario(source: Source) -> Reading:
    """The layer above loads it."""
    return Reading("yaml", {}, source.skipped)


def is_scenario(path: Path, encoding: str | None = None) -> bool:
    if path.suffix.lower() in (".yaml", ".yml"):
        return True
    return any(map(_SCENARIO_KEY.match, Source(path, {"encoding": encoding}).head))


def describe(path: str | Path, **options: Any) -> dict[str, object]:
    """Facts fit for JSON. `options` are those of the file's reader."""
    named_so = Path(path).suffix.lower() in (".yaml", ".yml")
    kind, found = read_file(path, "scenario" if named_so else None, options)
    if isinstance(found, Workload) and found.count_doubt:
        raise InputError(f"{path}: {found.count_doubt}")
    if kind == "scenario":
        return {"kind": kind}
    return {"kind": kind, "format": found.format, **found.facts, "skipped": found.skipped.as_json()}
