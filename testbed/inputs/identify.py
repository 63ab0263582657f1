"""Says what a file holds, going by its content."""

import inspect
import re
from pathlib import Path
from typing import Any

from skyhop.errors import InputError
from skyhop.testbed.inputs import movement, traces, workload
from skyhop.testbed.inputs.samples import RecordedTrace
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.table import Table, stem
from skyhop.testbed.inputs.text import first_lines

_SCENARIO_KEY = re.compile(
    r"""^["']?(catalogue|satellite|cells|seed|warmup)["']?\s*:|^\{.*\b(catalogue|cells)["']?\s*:"""
)
_OPTIONS = {
    "workload": inspect.signature(workload.read_workload).parameters.keys() - {"path"},
    "trace": set(traces.TraceOptions.__annotations__),
    "movement": set(),
}


def describe(path: str | Path, encoding: str | None = None, **options: Any) -> dict[str, object]:
    """Facts fit for JSON. `options` are those of `read_workload` and `read_trace`; None means not given."""
    options = {option: value for option, value in options.items() if value is not None}
    if options.get("only_successful") is False:
        del options["only_successful"]
    kind = _kind(Path(path), encoding, options)
    if kind == "scenario":
        return {"kind": kind}
    if unused := sorted(options.keys() - _OPTIONS[kind]):
        raise InputError(f"{path}: the `{unused[0]}` option does not apply to a {kind} file; remove it")
    found: movement.Movement | RecordedTrace | workload.Workload
    headline: dict[str, object] = {}
    if kind == "movement":
        found = movement.read_movement(path, encoding)
        headline = {"nodes": len(found.legs)}
    elif kind == "trace":
        found = traces.read_trace_file(path, encoding=encoding, **options)
    else:
        found = workload.read_workload(path, encoding=encoding, **options)
        top = int(found.counts.argmax())
        headline = {
            "requests": int(found.counts.sum()),
            "items": len(found.names),
            "items_seen_once": int((found.counts == 1).sum()),
            "top": {"item": found.names[top], "requests": int(found.counts[top])},
        }
    return {
        "kind": kind,
        "format": found.format,
        **headline,
        **found.facts,
        "skipped": found.skipped.as_json(),
    }


def _kind(path: Path, encoding: str | None, options: dict[str, Any]) -> str:
    if path.suffix.lower() in (".yaml", ".yml"):
        return "scenario"
    if format := str(options.get("format", "")).lower():
        if format not in (*workload.FORMATS, *traces.FORMATS):
            known = ", ".join(dict.fromkeys([*workload.FORMATS, *traces.FORMATS]))
            raise InputError(f"{path}: unknown `format`; use one of {known}")
        if format != "csv":
            return "trace" if format in traces.FORMATS else "workload"
    for kind, other in (("workload", "trace"), ("trace", "workload")):
        if options.keys() & _OPTIONS[kind] - _OPTIONS[other]:
            return kind
    head = first_lines(path, encoding)
    if workload.is_log(head):
        return "workload"
    if any(_SCENARIO_KEY.match(text) for text in head):
        return "scenario"
    if any(movement.NS2_NODE.search(text) or text.startswith("$god_") for text in head) or _is_bonnmotion(
        head
    ):
        return "movement"
    if traces.is_ping(head):
        return "trace"
    item_names = workload.NAMES["item"]
    table = Table(path, encoding, lambda name: bool(traces.role_of(name)) or stem(name, {}) in item_names)
    linked = any(map(traces.role_of, table.header))
    if table.named(item_names[: item_names.index("name")] if linked else item_names, {}):
        return "workload"
    if linked or traces.is_column(head):
        return "trace"
    if table.width < 2 or not any(re.search("[0-9]", text) for text in head):
        raise InputError(
            f"{path}: not a scenario, workload, link trace or movement file that Skyhop knows; if it lists "
            "requests, name its column with the `item` option"
        )
    return "workload"


def _is_bonnmotion(head: list[str]) -> bool:
    """Lines of waypoints that all start at one time, which a request trace's rows do not."""
    nodes = []
    for text in head:
        try:
            nodes.append(movement.bonnmotion_values(text))
        except BadLine:
            if not nodes and any(text.count(mark) > 1 and mark in head[-1] for mark in ",;\t"):  # a header
                return False
    nodes = [values for values in nodes if values]
    if 2 * len(nodes) < len(head) or not nodes or min(map(len, nodes)) < 3:
        return False
    starts, widths = {values[0] for values in nodes}, {len(values) for values in nodes}
    if max(widths) < 6:  # nodes that stand still
        return starts == {0} and all("." in text for text in head[-len(nodes) :])
    return starts == {0} or (len(widths) > 1 and not any(movement.waypoint_fault(v, 3) for v in nodes))
