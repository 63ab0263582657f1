"""Turns the samples read from a file of any format into a trace."""

from dataclasses import dataclass

import numpy as np

from skyhop.arrays import Floats
from skyhop.errors import InputError
from skyhop.testbed.inputs.skipped import Skipped
from skyhop.testbed.medium.trace import Trace

LIMIT_SAMPLES = 5_000_000
LIMITS = {"delay": 3600.0, "loss": 1.0, "rate": 1e12}
_TITLE_LINES = 20


@dataclass(frozen=True, slots=True)
class RecordedTrace:
    trace: Trace
    format: str
    facts: dict[str, object]
    skipped: Skipped


class Margins:
    """Lets a title and a footer pass. A bad line among the samples would bend the trace, so it is refused."""

    def __init__(self, origin: str, skipped: Skipped) -> None:
        self._origin, self._skipped = origin, skipped
        self._run: list[tuple[int, str]] = []
        self.samples = 0

    def bad(self, line: int, reason: str) -> None:
        self._skipped.add(line, reason)
        self._run.append((line, reason))
        if len(self._run) > _TITLE_LINES:
            raise self._refusal()

    def good(self) -> None:
        if self._run:
            if self.samples:
                raise self._refusal()
            self._run.clear()
        self.samples += 1

    def finish(self) -> None:
        if self._run and len(self._run) > self.samples:
            raise self._refusal()
        if not self.samples:
            raise InputError(f"{self._origin}: holds no sample; check the path and the `format` option")

    def _refusal(self) -> InputError:
        line, reason = self._run[0]
        return InputError(f"{self._origin}, line {line}: {reason}; correct or remove the line")


def check_length(origin: str, samples: int, limit: int = LIMIT_SAMPLES) -> None:
    if samples > limit:
        raise InputError(f"{origin}: over the limit of {limit:,} samples; use a part of the file")


def sampled(
    origin: str,
    format: str,
    clock: Floats | float,
    series: dict[str, Floats],
    halve: bool,
    skipped: Skipped,
    facts: dict[str, object],
) -> RecordedTrace:
    """`clock` is each sample's time or the step between them. A NaN keeps the value before it."""
    samples = len(next(iter(series.values())))
    check_length(origin, samples)
    if isinstance(clock, np.ndarray):
        order = np.argsort(clock, kind="stable")
        starts_s = np.round(clock[order] - clock.min(), 6)
        steps_s = np.diff(np.unique(starts_s))
        if samples > 1 and 2 * (len(steps_s) + 1) <= samples:
            raise InputError(
                f"{origin}: most rows share their time with another; write finer times, or set `step`"
            )
        step_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    else:
        order, starts_s, step_s = np.arange(samples), np.arange(samples) * float(clock), clock
    period_s = round(float(starts_s[-1]) + step_s, 9)
    facts |= {"samples": samples, "period_s": period_s, "step_s": round(step_s, 9)}
    held: dict[str, tuple[float, ...]] = {}
    for role, values in series.items():
        values = values[order]
        there = ~np.isnan(values)
        if not there.any():
            raise InputError(
                f"{origin}: the {role} column is empty; set the `{role}` option to another, or to none"
            )
        if (top := values[there].max()) > LIMITS[role]:
            raise InputError(
                f"{origin}: a {role} of {top:g} is over the limit of {LIMITS[role]:g}; set `{role}_unit`"
                + (" to percent if it is one" if role == "loss" else "")
            )
        if role == "delay" and halve:
            facts["round_trip_ms"] = _spread(values[there] * 1000)
            values = values / 2
        key, scale = {"delay": ("delay_ms", 1000), "loss": ("loss", 1), "rate": ("rate_bps", 1)}[role]
        facts[key] = _spread(values[there] * scale)
        if role == "loss":
            facts["lossy_samples"] = int((values > 0).sum())
        latest = np.maximum.accumulate(np.where(there, np.arange(samples), there.argmax()))
        held[role] = tuple(values[latest].tolist())
    trace = Trace(period_s, tuple(starts_s.tolist()), held.get("delay"), held.get("loss"), held.get("rate"))
    return RecordedTrace(trace, format, facts, skipped)


def _spread(values: Floats) -> dict[str, float]:
    figures = {"min": values.min(), "median": np.median(values), "mean": values.mean(), "max": values.max()}
    return {name: round(float(figure), 6) for name, figure in figures.items()}
