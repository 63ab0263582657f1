"""Link traces: Mahimahi files, a column of delays, a table with named columns, and ping output."""

import re
from pathlib import Path
from typing import TypedDict, Unpack

import numpy as np

from skyhop.arrays import Floats
from skyhop.errors import InputError
from skyhop.testbed.inputs.numbers import NO_VALUE, SECONDS, Notation, Numbers, is_number
from skyhop.testbed.inputs.ping import PING_LINE, read_ping
from skyhop.testbed.inputs.samples import Margins, RecordedTrace, check_length, sampled
from skyhop.testbed.inputs.skipped import BadLine, Skipped
from skyhop.testbed.inputs.table import TIME_NAMES, Column, Table, is_title, stem, unit_scale, words
from skyhop.testbed.inputs.text import MIB, first_lines, read_lines, shown
from skyhop.testbed.inputs.times import is_time
from skyhop.testbed.medium.trace import OPPORTUNITY_BYTES, Trace

LIMIT_BYTES = 512 * MIB
LIMIT_OPPORTUNITIES = 50_000_000
DELAY_STEP_S = 0.01
FORMATS = ("mahimahi", "delays", "csv", "ping")

_BITS = {p + u: n for p, n in {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}.items() for u in ("bit", "bit/s", "bps")}
_UNITS: dict[str, dict[str, float]] = {
    "delay": SECONDS,
    "loss": {"fraction": 1, "%": 0.01, "percent": 0.01, "pct": 0.01},
    "rate": _BITS,
}
_WORDS = {
    "delay": {"delay", "latency", "rtt", "owd", "ping"},
    "loss": {"loss", "drop", "plr"},
    "rate": {"rate", "bandwidth", "capacity", "bitrate", "bw"},  # throughput is traffic, not capacity
}


class TraceOptions(TypedDict, total=False):
    format: str | None
    step_s: float | None  # between samples that carry no time
    time: Column
    delay: Column
    loss: Column
    rate: Column
    time_unit: str | None
    delay_unit: str | None
    loss_unit: str | None
    rate_unit: str | None
    round_trip: bool | None  # halve the delays; None goes by the format and the column's name
    date_order: str | None
    decimal: str | None
    encoding: str | None


def read_trace(path: str | Path, **options: Unpack[TraceOptions]) -> Trace:
    return read_trace_file(path, **options).trace


def read_trace_file(path: str | Path, **options: Unpack[TraceOptions]) -> RecordedTrace:
    """The trace, with what was found on the way."""
    if unknown := options.keys() - TraceOptions.__annotations__.keys():
        raise TypeError(f"unknown trace options: {sorted(unknown)}")
    format, step_s = (options.get("format") or "").lower(), options.get("step_s")
    if format and format not in FORMATS:
        raise InputError(f"{path}: unknown trace `format` {shown(format)}; use one of {', '.join(FORMATS)}")
    if step_s is not None and not 1e-6 <= step_s <= 1e9:
        raise InputError(f"{path}: a step of {step_s:g} s is out of range; give 1 us or more")
    if (options.get("rate_unit") or "").lower().endswith(("kbps", "mbps", "gbps")):
        raise InputError(f"{path}: tc reads that `rate_unit` as bytes; write kbit, mbit or gbit")
    head = first_lines(path, options.get("encoding"))
    columns = any(options.get(option) is not None for option in ("time", *_WORDS))
    if format == "ping" or (not format and is_ping(head)):
        _refuse_unused(path, "ping output", options, "step_s", "round_trip")
        skipped = Skipped()
        delays_s, found_step_s = read_ping(
            str(path), read_lines(path, options.get("encoding"), LIMIT_BYTES), skipped
        )
        series = {"delay": delays_s, "loss": np.isnan(delays_s).astype(float)}
        halve = options.get("round_trip") is not False
        return sampled(str(path), "ping", step_s or found_step_s, series, halve, skipped, {})
    if format in ("mahimahi", "delays") or (not format and not columns and is_column(head)):
        return _read_column(path, format, options)
    return _read_table(path, options)


def is_ping(lines: list[str]) -> bool:
    return any(PING_LINE.search(text[:400]) for text in lines)


def is_column(lines: list[str]) -> bool:
    """One number a line, under any title but that of a table or of a column of something else."""
    cells = [_lone_cell(text) for text in lines]
    numeric = [is_number(cell, SECONDS) and not re.search(r"[0-9] [0-9]|,.*,|\..*,", cell) for cell in cells]
    if True not in numeric:
        return False
    first = numeric.index(True)
    title = cells[first - 1] if first else ""
    two_names = title.count(",") == 1 and title.partition(",")[2].strip().lower() not in SECONDS
    table = two_names and all("," in cell for cell in cells[first:])
    other = role_of(title) in ("loss", "rate") and _is_header(title)
    return 2 * sum(numeric) > len(cells) - first and not table and not other


def role_of(name: str) -> str | None:
    """What a column of this name holds. `ping_drop_rate` is a loss."""
    parts = set(words(name))
    if parts & {"jitter", "mdev", "std", "stddev", "error", "hit", "request"}:
        return None
    return next((role for role in ("loss", "delay", "rate") if parts & _WORDS[role]), None)


def _is_header(text: str) -> bool:
    """Whether the line above a lone column names it, as `RTT (ms)` does and `Ping test in May` does not."""
    has_unit = any(words(text)[-1] in units for units in _UNITS.values())
    return has_unit or (len(text.split()) < 3 and not is_title(text))


def _lone_cell(text: str) -> str:
    return text.partition("#")[0].strip().rstrip(",; \t").strip('"').strip()


def _is_round_trip(name: str, options: TraceOptions) -> bool:
    given, parts = options.get("round_trip"), set(words(name))
    return given if given is not None else bool(parts & {"rtt", "ping", "round", "roundtrip"})


def _refuse_unused(path: str | Path, what: str, options: TraceOptions, *used: str) -> None:
    for option, value in options.items():
        if value is not None and option not in ("format", "encoding", "decimal", *used):
            raise InputError(
                f"{path}: the `{option.removesuffix('_s')}` option does not apply to {what}; remove it"
            )


def _read_column(path: str | Path, format: str, options: TraceOptions) -> RecordedTrace:
    origin, skipped, title = str(path), Skipped(), ""
    margins = Margins(origin, skipped)
    numbers = Numbers(
        Notation(origin, options.get("decimal")), "value", {u: s * 1e3 for u, s in SECONDS.items()}
    )
    commas = units = 0
    for number, text in read_lines(path, options.get("encoding"), LIMIT_BYTES):
        if text.isdecimal() or (text := _lone_cell(text)):
            try:
                numbers.add(text, number)
            except BadLine as bad:
                title = title if margins.samples else text
                margins.bad(number, str(bad))
            else:
                margins.good()
                check_length(origin, margins.samples, LIMIT_OPPORTUNITIES)
                commas += "," in text
                units += text[-1].isalpha()
    margins.finish()
    values = numbers.finish()
    if not format:
        said = role_of(title) == "delay" or units
        asked = any(options.get(option) is not None for option in ("step_s", "delay_unit", "round_trip"))
        if commas == len(values) > 2 and (np.diff(np.floor(values)) > 0).all() and not said:
            raise InputError(
                f"{path}: its commas may be decimal marks or separators; set `format` to delays, "
                "or number the columns with the `time` and `delay` options"
            )
        format = "delays" if said or asked else _column_format(origin, values)
    if format == "mahimahi":
        _refuse_unused(path, "a Mahimahi file", options)
        return _mahimahi(origin, values, skipped)
    _refuse_unused(path, "a column of delays", options, "step_s", "delay_unit", "round_trip")
    title = title if role_of(title) == "delay" and _is_header(title) else ""
    scale = None if units else unit_scale(origin, "delay_unit", options.get("delay_unit"), title, SECONDS)
    series = {"delay": values * (scale or 1e-3)}
    step_s = options.get("step_s") or DELAY_STEP_S
    return sampled(origin, "delays", step_s, series, _is_round_trip(title, options), skipped, {})


def _column_format(origin: str, values: Floats) -> str:
    """Mahimahi's times are whole and never fall; delays wander."""
    steps = np.diff(values)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if (np.abs(values - np.rint(values)) > 1e-6).any() or 10 * falls > rises:
        return "delays"
    if not falls and (rises or len(values) == 1):
        return "mahimahi"
    shape = f"rise, but fall at value {np.argmax(steps < 0) + 2}" if falls else "are all the same"
    raise InputError(
        f"{origin}: its numbers {shape}, so they may be times or delays; set `format` to mahimahi or delays"
    )


def _mahimahi(origin: str, times_ms: Floats, skipped: Skipped) -> RecordedTrace:
    times_ms = np.round(times_ms, 6)
    gaps_ms = np.diff(times_ms, prepend=0)
    if (gaps_ms < 0).any():
        at = int(np.argmax(gaps_ms < 0))
        raise InputError(
            f"{origin}: time {at + 1} ({times_ms[at]:g} ms) is before the one above; sort the file"
        )
    if times_ms[-1] == 0:
        raise InputError(f"{origin}: a Mahimahi trace must last some time; end it with a time above 0")
    trace = Trace(float(times_ms[-1]) / 1000, opportunities_s=times_ms / 1000)
    longest = int(gaps_ms.argmax())
    facts: dict[str, object] = {
        "samples": len(times_ms),
        "period_s": trace.period_s,
        "first_ms": float(times_ms[0]),
        "mean_rate_bps": len(times_ms) * OPPORTUNITY_BYTES * 8 / trace.period_s,
        "longest_gap_ms": float(gaps_ms[longest]),
        "longest_gap_from_ms": float(times_ms[longest] - gaps_ms[longest]),
    }
    return RecordedTrace(trace, "mahimahi", facts, skipped)


def _read_table(path: str | Path, options: TraceOptions) -> RecordedTrace:
    given = {"delay": options.get("delay"), "loss": options.get("loss"), "rate": options.get("rate")}
    units = {
        "delay": options.get("delay_unit"),
        "loss": options.get("loss_unit"),
        "rate": options.get("rate_unit"),
    }
    asked = [words(column) for column in (options.get("time"), *given.values()) if isinstance(column, str)]

    def known(name: str) -> bool:
        return bool(role_of(name)) or stem(name, SECONDS) in TIME_NAMES or words(name) in asked

    table = Table(path, options.get("encoding"), known, options.get("decimal"))
    taken = {table.column(role, column, []) for role, column in given.items()}
    columns: dict[str, tuple[int, Numbers]] = {}
    for role, column in given.items():
        candidates = [i for i, name in enumerate(table.header) if role_of(name) == role and i not in taken]
        if (at := table.column(role, column, candidates)) is None:
            continue
        scale = unit_scale(table.origin, f"{role}_unit", units[role], table.name(at), _UNITS[role])
        cells = [row[at] for _, row in table.sample if len(row) > at]
        if scale is None and role != "loss" and any(map(is_number, cells)):
            example = "ms" if role == "delay" else "mbit"
            raise InputError(
                f"{path}: the {role} column does not say its unit; set `{role}_unit`, e.g. to {example}"
            )
        columns[role] = at, Numbers(table.notation, role, _UNITS[role], scale or 1)
    if not columns:
        raise InputError(
            f"{path}: cannot tell which column is the delay, loss or rate; "
            f"for one of the options `delay`, `loss` and `rate`, {table.choices()}"
        )
    step_s = options.get("step_s")
    if step_s and options.get("time") is not None:
        raise InputError(f"{path}: `time` and `step` both give the samples' times; keep one")
    timed = (
        None
        if step_s
        else table.times(options.get("time"), options.get("time_unit"), options.get("date_order"))
    )
    margins = Margins(table.origin, table.skipped)
    for number, row in table.rows(margins.bad):
        try:
            if timed:
                timed[0].add(timed[1](row), number)
            for at, numbers in columns.values():
                if row[at].lower() in NO_VALUE:
                    numbers.append(np.nan)
                else:
                    numbers.add(row[at], number)
        except BadLine as bad:
            if (
                table.header and not margins.samples and any(map(is_time, row))
            ):  # no title, nor a row of units
                raise InputError(f"{path}, line {number}: {bad}; correct or remove the line") from None
            for collected in [*(timed or ())[:1], *(numbers for _, numbers in columns.values())]:
                collected.truncate(margins.samples)
            margins.bad(number, str(bad))
        else:
            margins.good()
        check_length(table.origin, margins.samples)
    margins.finish()
    if (clock := timed[0].finish() if timed else step_s) is None:
        raise InputError(
            f"{path}: no column of times; set the `step` option, or for `time` {table.choices()}"
        )
    series = {role: numbers.finish() for role, (_, numbers) in columns.items()}
    halve = "delay" in columns and _is_round_trip(table.name(columns["delay"][0]), options)
    return sampled(table.origin, "csv", clock, series, halve, table.skipped, {"columns": table.used})
