"""What the commands print: tables, progress and exit statuses. A user's text is never markup."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from skyhop.errors import one_line

FAILED, BAD_INPUT, NOT_VALID = 1, 2, 3
_PIPE_COLUMNS = 200


def print_json(value: object) -> None:
    print(json.dumps(value, indent=1))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(Text(one_line(column)), overflow="fold")
    for row in rows:
        table.add_row(*(Text("-" if cell is None else one_line(str(cell))) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=_PIPE_COLUMNS)).print(table)


def _rounded(value: float, digits: int) -> str:
    """To that many digits, or to a whole number where that would need an exponent."""
    text = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in text else text


def time_text(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return f"{seconds * 1e3:.4g} ms" if seconds < 1 else f"{_rounded(seconds, 4)} s"


def latency_text(latency: Mapping[str, Any]) -> str | None:
    """The mean with its 95% interval."""
    mean = time_text(latency["mean"])
    if mean is None or latency["ci95"] is None:
        return mean
    scale = 1e3 if mean.endswith("ms") else 1
    return mean.replace(" ", f" +/- {_rounded(latency['ci95'] * scale, 2)} ")


@contextmanager
def progress_bar(title: str, total: float, unit: str = "answered") -> Iterator[Callable[[float, int], None]]:
    """On a terminal only. Call the result with how far it is, and a count."""
    console = Console(stderr=True)
    columns = [TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[note]}")]
    with Progress(
        columns[0], BarColumn(), TimeElapsedColumn(), columns[1],
        console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal,
    ) as bar:  # fmt: skip
        task = bar.add_task(one_line(title), total=total, note="starting")
        yield lambda done, count: bar.update(task, completed=min(done, 0.999 * total), note=f"{count} {unit}")


def print_summary(summary: Mapping[str, Any], folder: object) -> None:
    parts = dict(summary["cells"]) if len(summary["cells"]) == 1 else {**summary["cells"], "(all)": summary}
    print_table(
        ["cell", "requests", "unserved", "mean latency", "median", "99%", "served from"],
        [
            [
                name,
                part["requests"]["issued"],
                part["requests"]["unserved"],
                latency_text(part["latency_s"]),
                time_text(part["latency_s"]["p50"]),
                time_text(part["latency_s"]["p99"]),
                ", ".join(f"{source} {share:.0%}" for source, share in part["served_from"].items() if share),
            ]
            for name, part in parts.items()
        ],
    )
    if (cost := summary.get("cost")) and cost["per_operation"] is not None:
        print(f"Uplink cost: {cost['per_operation']:.4f} per operation, {cost['per_second']:.4f} per second.")
    if deadlines := summary.get("deadlines"):
        print(f"Deadlines missed: {deadlines['missed']} ({deadlines['share']:.1%}).")
    print_verdict(summary, folder)


def print_verdict(summary: Mapping[str, Any], folder: object) -> None:
    if not summary["requests"]["issued"]:
        how = "No request was measured"
        start_s, stop_s = summary["measured_s"]
        how += "" if stop_s > start_s else ", as the run ended in its warm-up"
    elif summary["backend"] == "sim":
        how = "Simulated in virtual time (sim)"
    else:
        late = time_text(summary["timing"]["lateness_p99_s"])
        how = f"Measured on {summary['backend']}, with 99% of events within {late} of their time"
    print(f"{how}. {'Valid.' if summary['valid'] else 'NOT VALID:'}")
    for problem in summary["problems"]:
        print(f"  - {one_line(problem)}")
    print(f"Results: {one_line(str(folder))}")
