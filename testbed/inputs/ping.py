"""The output of ping: iputils, BSD and macOS, BusyBox, and Windows in English."""

import re
from dataclasses import dataclass, field

import numpy as np

from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.samples import LIMIT_BYTES, RecordedTrace, sampled
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.inputs.times import stamp_s

LIMIT_PROBES = 5_000_000
_PING_LINE = re.compile(
    r"icmp_[sr]eq[= ]|bytes from .* seq=|\breply from .*time[=<]|^ping(ing)? \S+.* bytes", re.I
)
_RUN_START = re.compile(r"(?:^|[\s\]])ping(6|ing)?\b.* bytes")
_OWN_TEXT = re.compile(r"[0-9]+ bytes from|reply from")  # what stands before it is a time stamp
_MISSING = "stand above it; give ping's whole output, or remove the summary to use a part"
_WRAP = 1 << 16
_SEQUENCE = re.compile(r"(?:icmp_[sr]eq[= ]|\bseq=)([0-9]{1,9})")
_ROUND_TRIP = re.compile(r"\btime ?([=<]) ?([0-9]{1,9}(?:[.,][0-9]+)?) ?ms")
_STAMP = re.compile(r"\[([0-9]{1,12}[.,][0-9]+)\]")
_SUMMARY = re.compile(
    r"\b([0-9]{1,9}) packets transmitted, ([0-9]{1,9}) (packets )?received(?:.*time ([0-9]{1,12}) ?ms)?"
)
_TRANSLATED_SUMMARY = re.compile(r"^([0-9]{1,9}) [^0-9,]+, ([0-9]{1,9}) ()[^0-9,]+,.*%()")
_WINDOWS_SUMMARY = re.compile(r"packets: sent = ([0-9]{1,9}), received = ([0-9]{1,9})")
_WINDOWS_PROBE = re.compile(
    r"reply from|request timed out|general failure|transmit failed|destination .*unreach"
)
_CHATTER = re.compile(r"statistics|min/avg| trip times|minimum =|\^c$|control-c$|^#")


def _is_ping(source: Source) -> bool:
    return any(_PING_LINE.search(text[:400]) for text in source.head)


@dataclass
class _PingRun:
    """One run of the command. Probes go by their sequence numbers, carried on past a wrap."""

    first: int | None = None  # known from the run's opening line, or from its summary
    seen: range = range(0)
    round_trips_s: dict[int, float] = field(default_factory=dict)

    def place(self, sequence: int) -> int:
        """Of the probes that bear this 16-bit number, take the one nearest the latest."""
        if not self.seen:
            return sequence
        return self.seen.stop + (sequence - self.seen.stop + _WRAP // 2) % _WRAP - _WRAP // 2

    def add(self, probe: int) -> None:
        start = self.seen.start if self.seen else probe if self.first is None else self.first
        self.seen = range(min(start, probe), max(self.seen.stop, probe + 1))

    def close(self, sent: int, received: int, first: int) -> bool:
        """Take in the losses at both ends. False if replies that the summary counts are not in the file."""
        if len(self.round_trips_s) < received:
            return self.first is None  # without its opening line, the output may be only the end of a run
        first = min(first if self.first is None else self.first, self.seen.start if self.seen else 1)
        self.seen = range(first, max(self.seen.stop, first + sent))
        return True


@Reader("trace", "ping", "ping output", _is_ping, "step_s round_trip decimal")
def _read_ping(source: Source) -> RecordedTrace:
    runs, earlier_probes, summary_step_s = [_PingRun()], 0, None
    exact_stamps: list[tuple[int, float]] = []  # a probe's place, and when it was sent
    stamps: list[tuple[int, float]] = []

    def begin(first: int | None = None) -> _PingRun:
        nonlocal earlier_probes
        earlier_probes += len(runs[-1].seen)
        runs.append(_PingRun(first))
        return runs[-1]

    for number, original in source.lines(LIMIT_BYTES):
        text, run = " ".join(original[:400].lower().split()), runs[-1]
        if (sequence := _SEQUENCE.search(text)) or _WINDOWS_PROBE.search(text):
            probe = run.place(int(sequence[1])) if sequence else max(run.seen.stop, 1)
            if probe in run.round_trips_s and probe <= 1 < run.seen.stop - 2 and "dup" not in text:
                run = begin()  # the numbers start again
            run.add(probe)
            if (reply := _ROUND_TRIP.search(text)) and probe not in run.round_trips_s:
                round_trip_s = float(reply[2].replace(",", ".")) / (2000 if reply[1] == "<" else 1000)
                run.round_trips_s[probe], place = round_trip_s, earlier_probes + probe - run.seen.start
                if stamp := _STAMP.match(text):
                    exact_stamps.append((place, float(stamp[1].replace(",", ".")) - round_trip_s))
                elif (time_s := _leading_time_s(text)) is not None:
                    stamps.append((place, time_s - round_trip_s))
        elif _RUN_START.search(text):  # only iputils counts from 1
            begin(0 if re.search(r"\): \d+ data|ping6\(", text) else 1)
        elif summary := _SUMMARY.search(text) or (
            _TRANSLATED_SUMMARY.search(text) if run.round_trips_s else None
        ):
            sent, received = int(summary[1]), int(summary[2])
            if not run.close(sent, received, 0 if summary[3] else 1):
                raise source.error(
                    f"the summary counts {received} replies, but {len(run.round_trips_s)} {_MISSING}", number
                )
            if summary[4] and sent > 1 and int(summary[4]):
                summary_step_s = int(summary[4]) / 1000 / (sent - 1)
            begin()
        elif summary := _WINDOWS_SUMMARY.search(text):  # its probes have no numbers, so a gap has no place
            whole = run.first is not None or len(run.round_trips_s) == int(summary[2])
            if whole and len(run.seen) < int(summary[1]):
                raise source.error(
                    f"the summary counts {summary[1]} probes, but {len(run.seen)} {_MISSING}", number
                )
            begin()
        elif text and not _CHATTER.search(text):
            source.skipped.add(number, f"not a line of ping's: {shown(original)}")
        if earlier_probes + len(runs[-1].seen) > LIMIT_PROBES:
            raise source.error(f"over the limit of {LIMIT_PROBES:,} probes; use a part", number)
    if not any(run.round_trips_s for run in runs):
        raise source.error("no reply with `time=... ms`; record it again with LC_ALL=C ping")
    round_trips_s = np.array([run.round_trips_s.get(probe, np.nan) for run in runs for probe in run.seen])
    series = {"delay": round_trips_s, "loss": np.isnan(round_trips_s).astype(float)}
    step_s = source.options.get("step_s", _step_s(exact_stamps) or summary_step_s or _step_s(stamps) or 1.0)
    return sampled(source, "ping", step_s, series, source.options.get("round_trip", True))


def _leading_time_s(text: str) -> float | None:
    """The stamp that `ts` or a shell loop has put before a reply."""
    own = _OWN_TEXT.search(text)
    stamp = text[: own.start()].strip(" []:|,-") if own else ""
    if re.fullmatch(r"[0-9]{9,10}(\.[0-9]+)?", stamp):
        return float(stamp)
    return (stamp_s(stamp) or stamp_s(stamp.rpartition(" ")[2])) if stamp else None


def _step_s(stamps: list[tuple[int, float]]) -> float | None:
    (first, first_s), (last, last_s) = min(stamps, default=(0, 0)), max(stamps, default=(0, 0))
    return (last_s - first_s) / (last - first) if first < last and first_s < last_s else None
