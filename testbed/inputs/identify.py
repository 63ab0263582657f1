"""Says what a file holds, going by its content."""

import re
from pathlib import Path
from typing import Any

from skyhop.testbed.inputs.registry import Reader, Reading, Source, read_file

_SCENARIO_KEY = re.compile(
    r"""^["']?(catalogue|satellite|cells|seed|warmup)["']?\s*:|^\{.*\b(catalogue|cells)["']?\s*:"""
)


@Reader("scenario", "", "a scenario", lambda source: any(map(_SCENARIO_KEY.match, source.head)), rank=1)
def _scenario(source: Source) -> Reading:
    """The layer above loads it."""
    return Reading("yaml", {}, source.skipped)


def describe(path: str | Path, **options: Any) -> dict[str, object]:
    """Facts fit for JSON. `options` are those of the file's reader."""
    kind, found = read_file(
        path, "scenario" if Path(path).suffix.lower() in (".yaml", ".yml") else None, options
    )
    if kind == "scenario":
        return {"kind": kind}
    return {"kind": kind, "format": found.format, **found.facts, "skipped": found.skipped.as_json()}
