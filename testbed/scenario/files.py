"""Scenarios from files and to files, with each fault told in one line."""

import copy
import difflib
import logging
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from skyhop.errors import InputError
from skyhop.testbed.inputs.yaml_file import load_yaml, parse_yaml
from skyhop.testbed.scenario.model import Scenario
from skyhop.testbed.scenario.section import KeyProblem, nearest

Model = TypeVar("Model", bound=BaseModel)


def load_scenario(path: str | Path, changes: Mapping[str, object] | None = None) -> Scenario:
    """`changes` maps dotted keys to values that replace the file's; None removes a key."""
    document = load_yaml(path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: this is not a scenario; it should begin with 'version: 1'")
    return make_scenario({"name": Path(path).stem} | document, changes, Path(path).parent, str(path))


def make_scenario(
    document: Mapping[str, object],
    changes: Mapping[str, object] | None = None,
    folder: Path = Path(),
    origin: str = "scenario",
) -> Scenario:
    changed = copy.deepcopy(dict(document))
    for key, value in (changes or {}).items():
        _set(changed, key, value, f"{origin}: {key}")
    _check_added_cells(document.get("cells"), changed.get("cells"), changes or {}, origin)
    return validated(Scenario, changed, origin, folder)


def _check_added_cells(before: object, after: object, changes: Mapping[str, object], origin: str) -> None:
    """A change may add a cell. One with no clients, or an idle one named almost like another, is a slip."""
    if not (isinstance(before, dict) and isinstance(after, dict)) or "cells" in changes:
        return
    kept = [str(name) for name in before if name in after]
    for name, cell in after.items():
        if name in before or not kept:
            continue
        keys = {key for key in cell if cell[key] is not None} if isinstance(cell, dict) else set()
        # `cell2` beside `cell1` is no misspelling.
        others = [old.lower() for old in kept if re.sub(r"\d", "", old) != re.sub(r"\d", "", name)]
        alike = difflib.get_close_matches(name.lower(), others, 1, 0.72)
        whole = f"cells.{name}" in changes
        if not whole and ("clients" not in keys or (alike and "requests" not in keys)):
            advice = f"{nearest(name, kept)} (to add a cell, set cells.{name} to the whole of it)"
            raise InputError(f"{origin}: cells.{name}: there is no such cell; {advice}")
        if alike or not whole:
            logging.getLogger(__name__).warning(
                "%s: a change adds the cell %r to %s", origin, name, ", ".join(kept)
            )


def parse_changes(assignments: Iterable[str]) -> dict[str, object]:
    """`KEY=VALUE` texts, whose values are YAML."""
    changes = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (key and equals):
            raise InputError(f"--set {assignment}: write KEY=VALUE, like cells.north.station.cache=5")
        changes[key] = parse_yaml(value, f"--set {key}")
    return changes


def as_document(scenario: Scenario, relocate: Callable[[Path], object] = Path) -> dict[str, Any]:
    """Plain data that gives the same scenario. Each input's absolute path goes through `relocate`."""
    return scenario.model_dump(mode="json", exclude_none=True, context={"relocate": relocate})


def as_yaml(scenario: Scenario, relocate: Callable[[Path], object] = Path) -> str:
    document = as_document(scenario, relocate)
    return yaml.safe_dump(document, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)


def validated(model: type[Model], given: object, origin: str, folder: Path = Path()) -> Model:
    try:
        return model.model_validate(given, context={"folder": folder})
    except ValidationError as error:
        raise InputError(": ".join(filter(None, [origin, *_explain(error)]))) from None


def _explain(error: ValidationError) -> tuple[str, str]:
    fault = error.errors(include_url=False)[0]
    keys = [str(key + 1 if isinstance(key, int) else key) for key in fault["loc"]]
    context, given = fault.get("ctx", {}), fault["input"]
    if isinstance(cause := context.get("error"), Exception):
        keys += [cause.key] if isinstance(cause, KeyProblem) else []
        problem = str(cause)
    elif fault["type"] == "missing":
        problem = "is missing; add it"
    elif fault["type"] == "literal_error":
        choices = re.findall(r"'(.*?)'", context["expected"])
        problem = f"{str(given)[:40]!r} is unknown; {nearest(str(given), choices)}"
    elif fault["type"] in ("model_type", "dict_type"):
        problem = "should hold keys and values, like {key: value}"
    else:
        problem = re.sub(r"^(Input|Value|List|Tuple|Dictionary) should", "should", fault["msg"])
        problem = problem.replace(" after validation", "").replace("valid tuple", "list")
    return ".".join(key if key.isprintable() else repr(key) for key in keys), problem


def _set(section: Any, key: str, value: object, origin: str) -> None:
    """List places count from 1. `*` stands for every key. A cell's name may itself hold dots."""
    if isinstance(section, list):
        head, _, rest = key.partition(".")
        if not (head.isdecimal() and 1 <= int(head) <= len(section)):
            raise InputError(f"{origin}: {head!r} is not a place in the list; use 1 to {len(section)}")
        heads: list[Any] = [int(head) - 1]
    elif isinstance(section, dict):
        known = [name for name in section if f"{key}.".startswith(f"{name}.")]
        head = max(known, key=len, default=key.partition(".")[0])
        heads, rest = list(section) if head == "*" else [head], key[len(head) + 1 :]
    else:
        raise InputError(f"{origin}: {str(section)[:40]!r} is a value, and has no key {key!r}")
    for each in heads:
        if rest:
            if isinstance(section, dict) and section.get(each) is None:
                section[each] = {}
            _set(section[each], rest, value, origin)
        elif value is None and (isinstance(section, list) or each in section):
            del section[each]  # an absent key stays, so that a misspelt one is noticed
        else:
            section[each] = copy.deepcopy(value)
