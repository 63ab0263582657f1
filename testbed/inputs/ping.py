"""The output of ping: iputils, BSD and macOS, BusyBox, and Windows in English."""

import re

import numpy as np

from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.samples import LIMIT_BYTES, RecordedTrace, sampled
from skyhop.testbed.inputs.text import shown

LIMIT_PROBES = 5_000_000
PING_LINE = re.compile(
    r"icmp_[sr]eq[= ]|bytes from .* seq=|^reply from .*time[=<]|^ping(ing)? \S+.* bytes", re.I
)
_WRAP = 1 << 16
_SEQUENCE = re.compile(r"(?:icmp_[sr]eq[= ]|\bseq=)([0-9]{1,9})")
_ROUND_TRIP = re.compile(r"\btime ?([=<]) ?([0-9]{1,9}(?:[.,][0-9]+)?) ?ms")
_STAMP = re.compile(r"\[([0-9]{1,12}[.,][0-9]+)\]")
_SENT = re.compile(r"\b([0-9]{1,9}) packets transmitted(?:.*time ([0-9]{1,12}) ?ms)?")
_WINDOWS_PROBE = re.compile(
    r"reply from|request timed out|general failure|transmit failed|destination .*unreach"
)
_CHATTER = re.compile(r"statistics|min/avg|packets: sent|round trip times|minimum =|^\^c$|^control-c$|^#")


def _is_ping(source: Source) -> bool:
    return any(PING_LINE.search(text[:400]) for text in source.head)


@Reader("trace", "ping", "ping output", _is_ping, "step_s round_trip decimal")
def _read_ping(source: Source) -> RecordedTrace:
    replies: dict[int, float] = {}
    sent_s: dict[int, float] = {}
    probes = 0
    run_start: int | None = None
    zero: int | None = None  # the sequence number that probe 0 would have had
    step_s = 1.0
    for number, original in source.lines(LIMIT_BYTES):
        text = " ".join(original[:400].lower().split())
        if sequence := _SEQUENCE.search(text):
            zero = int(sequence[1]) - probes if zero is None else zero
            # Of the probes that bear this 16-bit number, take the one nearest the latest.
            probe = probes + (int(sequence[1]) - zero - probes + _WRAP // 2) % _WRAP - _WRAP // 2
        elif _WINDOWS_PROBE.search(text):
            probe = probes
        else:
            if re.match(r"ping(6|ing)?\b.* bytes", text):  # only iputils counts from 1
                run_start = probes
                zero = (0 if re.search(r"\): \d+ data|^ping6\(", text) else 1) - probes
            elif sent := _SENT.search(text):
                if run_start is not None:  # without its first line, the output may be only the end of a run
                    probes = max(probes, run_start + int(sent[1]))
                if sent[2] and int(sent[1]) > 1 and int(sent[2]):
                    step_s = int(sent[2]) / 1000 / (int(sent[1]) - 1)
            elif text and not _CHATTER.search(text):
                source.skipped.add(number, f"not a line of ping's: {shown(original)}")
            probe = -1
        if probe >= 0:
            probes = max(probes, probe + 1)
            if (reply := _ROUND_TRIP.search(text)) and probe not in replies:
                replies[probe] = float(reply[2].replace(",", ".")) / (2000 if reply[1] == "<" else 1000)
                if stamp := _STAMP.match(text):
                    sent_s[probe] = float(stamp[1].replace(",", ".")) - replies[probe]
        if probes > LIMIT_PROBES:
            raise source.error(f"over the limit of {LIMIT_PROBES:,} probes; use a part", number)
    if not replies:
        raise source.error("no reply with `time=... ms`; record it again with LC_ALL=C ping")
    round_trips_s = np.full(probes, np.nan)
    round_trips_s[list(replies)] = list(replies.values())
    first, last = min(sent_s, default=0), max(sent_s, default=0)
    if first < last and sent_s[first] < sent_s[last]:
        step_s = (sent_s[last] - sent_s[first]) / (last - first)
    series = {"delay": round_trips_s, "loss": np.isnan(round_trips_s).astype(float)}
    options = source.options
    return sampled(source, "ping", options.get("step_s", step_s), series, options.get("round_trip", True))
