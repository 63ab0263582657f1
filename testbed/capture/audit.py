"""Who used a channel for how long, and whether each frame kept to the rules.

It shares no code with the arbiter's timetable, so that it can find a fault there.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from skyhop.testbed.capture.reader import Frame
from skyhop.testbed.capture.sender import Sender
from skyhop.testbed.medium.wifi.standards import STANDARDS

_LISTED = 1000
_ROUNDING_S = 1e-8  # real time; stamps are whole nanoseconds
_RADIO_MACS = bytes((2, 0, 10, 2))  # how the address of every radio0 starts


@dataclass
class _Use:
    size_bytes: int = 0
    airtime_s: float = 0.0
    last_s: tuple[float, float] = (-math.inf, -math.inf)  # the start and end of its latest frame
    faults: int = 0
    kinds: Counter[str] = field(default_factory=Counter)


def outside_window_s(sender: Sender, start_s: float, end_s: float) -> float:
    """How much of the span is the other side's. Segments start at 0, and all before 0 is segment."""

    def silence_until(time_s: float) -> float:
        periods, rest_s = divmod(max(0, time_s), sender.segment_s + sender.silence_s)
        return (periods and periods * sender.silence_s) + max(0, rest_s - sender.segment_s)

    in_silence_s = silence_until(end_s) - silence_until(start_s) if sender.segment_s else end_s - start_s
    return in_silence_s if sender.window == "segment" else end_s - start_s - in_silence_s


class Audit:
    """Of one file. Times are the scenario's, or in a plain capture seconds since its first frame."""

    def __init__(self) -> None:
        self._uses: dict[Sender | str, _Use] = {}
        self._faults: list[dict[str, Any]] = []
        self._origin_ns: int | None = None
        self._first_s, self._last_s = math.inf, -math.inf

    def add(self, frame: Frame, source: str, kind: str) -> dict[str, Any]:
        """Returns when the frame was sent, by whom, and its fault if it has one."""
        sender, fault = frame.sender, None
        use = self._uses.get(sender or source) or self._uses.setdefault(sender or source, _Use())
        if sender:
            start_s = (frame.stamp_ns - sender.epoch_ns) / 1e9 * sender.speed
            end_s, acknowledgement_s = start_s + frame.size_bytes * 8 / sender.rate_bps, 0.0
            if sender.standard:
                standard = STANDARDS[sender.standard]
                end_s = start_s + standard.frame_s(frame.size_bytes, sender.rate_bps)
                if frame.data.startswith(_RADIO_MACS):
                    acknowledgement_s = standard.acknowledgement_s(sender.rate_bps)
            fault = _fault(sender, start_s, end_s, acknowledgement_s, use.last_s)
        else:
            self._origin_ns = frame.stamp_ns if self._origin_ns is None else self._origin_ns
            start_s = end_s = (frame.stamp_ns - self._origin_ns) / 1e9
        self._first_s, self._last_s = min(self._first_s, start_s), max(self._last_s, end_s)
        use.size_bytes += frame.size_bytes
        use.airtime_s += end_s - start_s
        use.last_s = start_s, end_s
        use.kinds[kind] += 1
        entry = {
            "frame": frame.number,
            "time_s": round(start_s, 9),
            "sender": sender.name if sender else source,
            "bytes": frame.size_bytes,
            "kind": kind,
            "fault": fault,
        }
        if fault:
            use.faults += 1
            if len(self._faults) < _LISTED:
                self._faults.append(entry)
        return entry

    def report(self) -> dict[str, Any]:
        span_s = max(0, self._last_s - self._first_s)
        senders = [_row(sender, use, span_s) for sender, use in self._uses.items()]
        return {
            "frames": sum(row["frames"] for row in senders),
            "span_s": span_s,
            "audited": sum(row["frames"] for row in senders if row["window"]),
            "faults": sum(use.faults for use in self._uses.values()),
            "first_faults": self._faults,
            "senders": sorted(senders, key=lambda row: (row["channel"] or "", -row["bytes"])),
        }


def _fault(
    sender: Sender, start_s: float, end_s: float, acknowledgement_s: float, before_s: tuple[float, float]
) -> str | None:
    if sender.window is None:
        return None
    slack_s = _ROUNDING_S * max(1, sender.speed)
    if (outside_s := outside_window_s(sender, start_s, end_s)) > slack_s:
        return f"{outside_s * 1e3:.4g} ms of it lies outside a {sender.window}"
    if acknowledgement_s and outside_window_s(sender, end_s, end_s + acknowledgement_s) > slack_s:
        return f"its acknowledgement does not fit in the {sender.window}"
    if (overlap_s := min(end_s, before_s[1]) - max(start_s, before_s[0])) > slack_s:
        return f"above the channel's rate: it overlaps the sender's last frame by {overlap_s * 1e3:.4g} ms"
    return None


def _row(sender: Sender | str, use: _Use, span_s: float) -> dict[str, Any]:
    name, channel, window = (sender, None, None) if isinstance(sender, str) else (*sender[:2], sender.window)
    return {
        "sender": name,
        "channel": channel,
        "window": window,
        "frames": use.kinds.total(),
        "bytes": use.size_bytes,
        "airtime_s": use.airtime_s if window else None,
        "airtime_share": use.airtime_s / span_s if window and span_s else None,
        "faults": use.faults if window else None,
        "kinds": dict(use.kinds.most_common()),
    }
