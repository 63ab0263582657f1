"""iperf3's `--json` and `--json-stream` reports as a link trace."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.samples import RecordedTrace, sampled
from skyhop.testbed.inputs.text import MIB

LIMIT_BYTES = 128 * MIB  # a report is parsed whole
_MARK = re.compile(
    r'"(connecting_to|accepted_connection|test_start|bits_per_second)"\s*:|"version"\s*:\s*"iperf'
)
_REPORT_START = re.compile(r"^[ \t]*(?=\{)", re.MULTILINE)
_ROLES = ("rate", "loss", "delay")


def _is_iperf3(source: Source) -> bool:
    text = "".join(line[:5000] for line in source.head)
    return bool(re.search(r'"(start|intervals)"', text) and _MARK.search(text))


@Reader("trace", "iperf3", "an iperf3 report", _is_iperf3, " ".join(_ROLES))
def _read_iperf3(source: Source) -> RecordedTrace:
    if any(str(source.options.get(role, "none")).lower() != "none" for role in _ROLES):
        raise source.error("an iperf3 report has fixed fields; `rate`, `loss` and `delay` may only be none")
    notes: set[str] = set()
    try:
        rows = np.array([row for report in _reports(source) for row in _intervals(report, notes)], float)
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
        fault = f"the field {error} is missing" if isinstance(error, KeyError) else "a value has another type"
        raise source.error(f"not a report as iperf3 writes it, as {fault}; record it again") from None
    if not len(rows):
        raise source.error(
            f"holds no interval{''.join(f' ({note})' for note in sorted(notes))}; record it again"
        )
    seconds, *columns = rows.T
    if (rows < 0).any() or not 1e-6 <= seconds.min() <= seconds.max() < 1e9:
        raise source.error("an interval has a negative or absurd value; record it again")
    series = {
        role: values
        for role, values in zip(_ROLES, columns, strict=True)
        if role not in source.options and not np.isnan(values).all()
    }
    if not series:
        raise source.error("nothing is left to read; remove one of the options `rate`, `loss` and `delay`")
    facts: dict[str, object] = {"notes": sorted(notes)} if notes else {}
    return sampled(source, "iperf3", seconds.cumsum() - seconds, series, True, float(seconds.sum()), facts)


def _reports(source: Source) -> Iterator[dict[str, Any]]:
    """`--logfile` appends one report to another, and `--json-stream` writes a report as a line per event."""
    text, at = "".join(source.chunks(LIMIT_BYTES)), 0
    streamed: dict[str, Any] = {"intervals": []}
    while start := _REPORT_START.search(text, at):
        try:
            found, at = json.JSONDecoder().raw_decode(text, start.end())
        except (json.JSONDecodeError, RecursionError) as error:
            raise source.error(
                "the JSON is damaged or cut short; record it again", getattr(error, "lineno", None)
            ) from None
        if "event" not in found:
            yield found
        elif found["event"] == "start":
            yield streamed
            streamed = {"intervals": []}
        elif found["event"] == "interval":
            streamed["intervals"].append(found["data"])
        else:
            streamed[found["event"]] = found["data"]
    yield streamed


def _intervals(report: dict[str, Any], notes: set[str]) -> Iterator[tuple[float, float, float, float]]:
    """Length, rate, loss and round trip. Only a UDP receiver has losses, and a TCP sender `rtt`."""
    if "error" in report:
        notes.add(f"iperf3 reported {str(report['error'])[:100]!r}")
    intervals, overall_loss = report["intervals"], np.nan
    if intervals and "packets" in intervals[0]["sum"] and "lost_percent" not in intervals[0]["sum"]:
        if received := report.get("server_output_json", {}).get("intervals"):
            intervals = received
        else:
            notes.add("a UDP sender's report: the rate is the one offered, and the loss is the test's mean")
            overall_loss = report.get("end", {}).get("sum", {}).get("lost_percent", np.nan) / 100
    for interval in intervals:
        total = interval["sum"]
        if "sum_bidir_reverse" in interval:
            notes.add("a test in both directions: only that from the client to the server is read")
        if not total.get("omitted") and not total["seconds"] <= 1e-3:  # NaN is refused later
            streams = [s for s in interval.get("streams", []) if s.get("sender") == total.get("sender")]
            rtts_s = [stream["rtt"] / 1e6 for stream in streams if stream.get("rtt")]
            # Late datagrams are taken off the count of lost ones, which may then be negative.
            loss = max(0, total["lost_percent"]) / 100 if "lost_percent" in total else overall_loss
            yield (
                total["seconds"],
                total["bits_per_second"],
                loss,
                sum(rtts_s) / len(rtts_s) if rtts_s else np.nan,
            )
