"""When a channel belongs to its broadcaster (a segment) and when to the clients (a silence)."""

import math
from dataclasses import dataclass

_ROUNDING_S = 1e-9


@dataclass(frozen=True, slots=True)
class Timetable:
    """Segments start at 0, one period, two periods... The first also reaches back before 0."""

    segment_s: float
    silence_s: float

    @property
    def period_s(self) -> float:
        return self.segment_s + self.silence_s

    @property
    def segmented(self) -> bool:
        return self.segment_s > 0 and self.silence_s > 0

    @property
    def stretch(self) -> float:
        """By what factor the silences lengthen a broadcast."""
        return self.period_s / self.segment_s if self.segmented else 1.0

    def opening(self, time: float) -> float:
        """The start of the period that holds `time`."""
        return max(0, math.floor((time + _ROUNDING_S) / self.period_s)) * self.period_s

    def in_segment(self, time: float, airtime_s: float) -> float:
        """The earliest start, from `time` on, of a frame that lies wholly in a segment; inf if none."""
        if airtime_s > self.segment_s:
            return math.inf
        if not self.silence_s:
            return time
        opening = self.opening(time)
        fits = time + airtime_s <= opening + self.segment_s + _ROUNDING_S
        return time if fits else opening + self.period_s

    def in_silence(self, time: float, airtime_s: float) -> float:
        """The earliest start, from `time` on, of a frame that lies wholly in a silence; inf if none."""
        if airtime_s > self.silence_s:
            return math.inf
        if not self.segment_s:
            return time
        opening = self.opening(time)
        start = max(time, opening + self.segment_s)
        fits = start + airtime_s <= opening + self.period_s + _ROUNDING_S
        return start if fits else opening + self.period_s + self.segment_s

    def silence_end(self, time: float) -> float:
        """The end of the silence that holds `time`."""
        return self.opening(time) + self.period_s if self.segment_s else time + self.silence_s

    def after_silence(self, time: float, span_s: float) -> float:
        """When `span_s` of silence will have passed since `time`."""
        if not self.segmented:
            return time + span_s
        opening = self.opening(time)
        periods, rest = divmod(max(0, time - opening - self.segment_s) + span_s, self.silence_s)
        return opening + periods * self.period_s + self.segment_s + rest


NO_SILENCE = Timetable(math.inf, 0)
NO_BROADCAST = Timetable(0, math.inf)
