"""Link traces: Mahimahi files, a column of delays, and a table with named columns."""

import re
from pathlib import Path
from typing import Any, cast

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.inputs.numbers import NO_VALUE, SECONDS, Notation, Numbers, is_number
from skyhop.testbed.inputs.registry import Reader, Source, read_file
from skyhop.testbed.inputs.rows import is_title
from skyhop.testbed.inputs.samples import (
    LIMIT_BYTES,
    LIMIT_SAMPLES,
    Margins,
    RecordedTrace,
    check_length,
    sampled,
)
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.table import TABLE_OPTIONS, TIME_NAMES, Table, asked_for, stem, unit_scale, words
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.inputs.times import is_time
from skyhop.testbed.medium.trace import OPPORTUNITY_BYTES, Trace

LIMIT_OPPORTUNITIES = 50_000_000
DELAY_STEP_S = 0.01
_DELAY_OPTIONS = {"step_s", "delay_unit", "round_trip"}
_COLUMN_OPTIONS = "step_s delay_unit round_trip decimal"
_TABLE_OPTIONS = f"{_COLUMN_OPTIONS} {TABLE_OPTIONS} delay loss loss_unit rate rate_unit"

_BITS = {p + u: n for p, n in {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}.items() for u in ("bit", "bit/s", "bps")}
# Only `rate_unit` may name these, as a file's `KBytes` is as often 1,024 bytes as 1,000.
_BYTES = {
    f"{p}byte": 8 * n for p, n in {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "ki": 2**10, "mi": 2**20}.items()
}
_DELAY_UNITS = {unit: s for unit, s in SECONDS.items() if s <= 1}  # `rtt_min` is a minimum
_UNITS: dict[str, dict[str, float]] = {
    "delay": _DELAY_UNITS,
    "loss": {"fraction": 1, "%": 0.01, "percent": 0.01, "pct": 0.01},
    "rate": _BITS,
}
_WORDS = {
    "delay": {"delay", "latency", "rtt", "owd", "ping"},
    "loss": {"loss", "drop", "plr"},
    "rate": {"rate", "bandwidth", "capacity", "bitrate", "bw"},  # throughput is traffic, not capacity
}
_NO_DELAY = {"count", "size", "bytes", "throughput", "goodput", "jitter", "rssi", "rsrp", "snr", *_BITS}
_MAYBE_LOSS = {"lost", "losses", "dropped", "drops", "packetloss", "timeout", "timeouts", "success", "pdr"}
_ERROR_RATE = re.compile(
    r"(per|fer|bler|prr)( %| pct| percent)?|.*\b(error|delivery|reception) rat(e|io)\b.*"
)


def read_trace(path: str | Path, **options: Any) -> Trace:
    return read_trace_file(path, **options).trace


def read_trace_file(path: str | Path, **options: Any) -> RecordedTrace:
    """The trace, with what was found on the way."""
    return cast(RecordedTrace, read_file(path, "trace", options)[1])


def _is_column(source: Source) -> bool:
    """One number a line, under any title but that of a table or of a column of something else."""
    cells = [_lone_cell(text) for text in source.head]
    numeric = [is_number(cell, SECONDS) and not re.search(r"[0-9] [0-9]|,.*,|\..*,", cell) for cell in cells]
    if True not in numeric or source.options.keys() & {"time", *_WORDS}:
        return False
    first = numeric.index(True)
    title = cells[first - 1] if first else ""
    two_names = title.count(",") == 1 and title.partition(",")[2].strip().lower() not in SECONDS
    rows = source.head[first:]  # as they stand, since a row whose second cell is empty ends in its comma
    split = any("," in cell for cell in cells[first:]) and 2 * sum("," in row for row in rows) > len(rows)
    table = two_names and split
    role = role_of(title)
    other = (role in ("loss", "rate") or (not role and _NO_DELAY.intersection(words(title)))) and _is_header(
        title
    )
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


def _is_round_trip(source: Source, name: str) -> bool:
    return bool(source.options.get("round_trip", {"rtt", "ping", "round", "roundtrip"} & set(words(name))))


def _starts_like_delays(source: Source) -> bool:
    """Mahimahi's times are whole and never fall."""
    cells = [cell for cell in map(_lone_cell, source.head) if is_number(cell, SECONDS)]
    whole = [int(cell) for cell in cells if cell.isdecimal()]
    fractions = any(
        re.search(r"[.,][0-9]{0,2}[1-9]$|s$", cell) and not re.search("[.,][0-9]{3}$", cell) for cell in cells
    )
    return fractions or whole != sorted(whole) or bool(source.options.keys() & _DELAY_OPTIONS)


@Reader("trace", "mahimahi delays", "a column of numbers", _is_column, _COLUMN_OPTIONS, rank=6)
def _read_column(source: Source) -> RecordedTrace:
    options, margins, title = source.options, Margins(source), ""
    numbers = Numbers(Notation(source), "value", {u: s * 1e3 for u, s in SECONDS.items()})
    commas = units = 0
    if options.get("format", "").lower() == "delays" or (
        "format" not in options and _starts_like_delays(source)
    ):
        source.check_rows(LIMIT_SAMPLES, "samples")
    source.check_rows(LIMIT_OPPORTUNITIES, "samples")
    for number, text in source.lines(LIMIT_BYTES):
        if text.isdecimal() or (text := _lone_cell(text)):
            try:
                numbers.add(text, number)
            except BadLine as bad:
                title = title if margins.samples else text
                margins.bad(number, str(bad))
            else:
                margins.good()
                check_length(source, margins.samples, LIMIT_OPPORTUNITIES)
                commas += "," in text
                units += text[-1].isalpha()
    margins.finish()
    values = numbers.finish()
    if not (format := options.get("format", "").lower()):
        said = role_of(title) == "delay" or units
        asked = options.keys() & _DELAY_OPTIONS
        if commas == len(values) > 2 and (np.diff(np.floor(values)) > 0).all() and not said:
            raise source.error(
                "its commas may be decimal marks or separators; set `format` to delays, "
                "or number the columns with the `time` and `delay` options"
            )
        format = "delays" if said or asked else _column_format(source, values)
    if format == "mahimahi":
        source.refuse_unused("a Mahimahi file", "decimal")
        return _mahimahi(source, values)
    title = title if role_of(title) == "delay" and _is_header(title) else ""
    scale = None if units else unit_scale(source, "delay_unit", title, _DELAY_UNITS)
    if scale is None and not units and 0 < values.max() < 1:
        raise source.error(
            "its delays are all below 1, so they may be in seconds; set `delay_unit` to s or ms"
        )
    series = {"delay": values * (scale or 1e-3)}
    step_s = options.get("step_s", DELAY_STEP_S)
    return sampled(source, "delays", step_s, series, _is_round_trip(source, title))


def _column_format(source: Source, values: Floats) -> str:
    """Mahimahi's times are whole and never fall; delays wander."""
    steps = np.diff(values)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if (np.abs(values - np.rint(values)) > 1e-6).any() or 10 * falls > rises:
        return "delays"
    if not falls and (rises or len(values) == 1):
        return "mahimahi"
    shape = f"rise, but fall at value {np.argmax(steps < 0) + 2}" if falls else "are all the same"
    raise source.error(
        f"its numbers {shape}, so they may be times or delays; set `format` to mahimahi or delays"
    )


def _mahimahi(source: Source, times_ms: Floats) -> RecordedTrace:
    times_ms = np.round(times_ms, 6)
    gaps_ms = np.diff(times_ms, prepend=0)
    if (gaps_ms < 0).any():
        at = int(np.argmax(gaps_ms < 0))
        raise source.error(f"time {at + 1} ({times_ms[at]:g} ms) is before the one above; sort the file")
    if times_ms[-1] == 0:
        raise source.error("a Mahimahi trace must last some time; end it with a time above 0")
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
    return RecordedTrace("mahimahi", facts, source.skipped, trace)


def _table(source: Source) -> Table:
    asked = asked_for(source, ["time", *_WORDS])
    return Table(
        source, lambda name: bool(role_of(name)) or stem(name, SECONDS) in TIME_NAMES or words(name) in asked
    )


def _hint_of_loss(table: Table) -> str | None:
    """An unread column that is named for losses, or that counts fewer replies than there were probes."""
    for name in table.header:
        parts = words(name)
        if (
            _MAYBE_LOSS.intersection(parts) or _ERROR_RATE.fullmatch(" ".join(parts))
        ) and name not in table.used.values():
            return name
    sent, received = (
        table.named([form.format(verb) for verb in verbs for form in ("{}", "packets {}", "{} packets")], {})
        for verbs in (("sent", "transmitted", "snt"), ("received", "recv", "rcvd"))
    )
    differ = sent and received and table.cells(sent[0]) != table.cells(received[0])
    return table.name(received[0]) if differ else None


def _names_a_role(source: Source) -> bool:
    return any(map(role_of, _table(source).header))


@Reader("trace", "csv", "a link trace", _names_a_role, _TABLE_OPTIONS, rank=7)
def _read_table(source: Source) -> RecordedTrace:
    if source.options.get("rate_unit", "").lower().endswith(("kbps", "mbps", "gbps")):
        raise source.error("tc reads that `rate_unit` as bytes; write kbit, mbit or gbit")
    table = _table(source)
    source.check_rows(LIMIT_SAMPLES, "samples")
    columns: dict[str, tuple[int, Numbers]] = {}
    named = {role: [at for at, name in enumerate(table.header) if role_of(name) == role] for role in _WORDS}
    for role, at in table.choose(named).items():
        if at is None:
            continue
        in_option = _BYTES if role == "rate" and "rate_unit" in source.options else {}
        scale = unit_scale(source, f"{role}_unit", table.name(at), _UNITS[role] | in_option)
        cells = [row[at] for _, row in table.sample if len(row) > at]
        if scale is None and role != "loss" and any(map(is_number, cells)):
            example = "ms" if role == "delay" else "mbit, or to mbyte for megabytes a second"
            raise source.error(
                f"the {role} column does not say its unit; set `{role}_unit`, e.g. to {example}"
            )
        columns[role] = at, Numbers(table.notation, role, _UNITS[role], scale or 1)
    if not columns:
        raise source.error(
            f"cannot tell which column is the delay, loss or rate; "
            f"for one of the options `delay`, `loss` and `rate`, {table.choices()}"
        )
    if "loss" not in columns and "loss" not in source.options and (name := _hint_of_loss(table)):
        raise source.error(
            f"the column {shown(name)} may tell of losses; "
            "set the `loss` option to a column of the share lost, or to none"
        )
    if (step_s := source.options.get("step_s")) and "time" in source.options:
        raise source.error("`time` and `step` both give the samples' times; keep one")
    timed = None if step_s else table.times()
    margins = Margins(source)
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
            if table.header and not margins.samples and any(map(is_time, row)):  # no title, nor units
                raise source.error(f"{bad}; correct or remove the line", number) from None
            for collected in [*(timed or ())[:1], *(numbers for _, numbers in columns.values())]:
                collected.truncate(margins.samples)
            margins.bad(number, str(bad))
        else:
            margins.good()
        check_length(source, margins.samples)
    margins.finish()
    if (clock := timed[0].finish() if timed else step_s) is None:
        raise source.error(f"no column of times; set the `step` option, or for `time` {table.choices()}")
    series = {role: numbers.finish() for role, (_, numbers) in columns.items()}
    halve = "delay" in columns and _is_round_trip(source, table.name(columns["delay"][0]))
    return sampled(source, "csv", clock, series, halve, facts=table.facts())
