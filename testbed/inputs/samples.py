"""Turns the samples read from a file of any format into a trace."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from skyhop.arrays import Floats
from skyhop.errors import InputError
from skyhop.testbed.inputs.registry import Reading, Source
from skyhop.testbed.inputs.text import MIB
from skyhop.testbed.medium.trace import Trace

LIMIT_BYTES = 512 * MIB
LIMIT_SAMPLES = 5_000_000
LIMITS = {"delay": 3600.0, "loss": 1.0, "rate": 1e12}
_TITLE_LINES = 20


@dataclass(frozen=True, eq=False)
class RecordedTrace(Reading):
    trace: Trace

    def summary(self) -> str:
        facts: dict[str, Any] = self.facts
        parts = [f"{facts['samples']:,} samples over {self.trace.period_s:g} s"]
        if "delay_ms" in facts:
            halved = " (half the round trip)" if "round_trip_ms" in facts else ""
            parts.append(f"median delay {facts['delay_ms']['median']:.4g} ms{halved}")
        if "loss" in facts:
            parts.append(f"mean loss {100 * facts['loss']['mean']:.3g}%")
        if rate_bps := facts.get("mean_rate_bps") or facts.get("rate_bps", {}).get("mean"):
            parts.append(f"mean rate {rate_bps / 1e6:.4g} Mbit/s")
        return ", ".join(parts)


class Margins:
    """Lets a title and a footer pass. A bad line among the samples would bend the trace, so it is refused."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._run: list[tuple[int, str]] = []
        self.samples = 0

    def bad(self, line: int, reason: str) -> None:
        self._source.skipped.add(line, reason)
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
        # A footer of several lines that fail alike on numbers is more samples, in another layout.
        reasons = [re.sub("[0-9]+", "0", why) for _, why in self._run if re.search("'[-0-9]|cells", why)]
        if len(self._run) > self.samples or len(reasons) - len(set(reasons)) > 1:
            raise self._refusal()
        if not self.samples:
            raise self._source.error("holds no sample; check the path and the `format` option")

    def _refusal(self) -> InputError:
        line, reason = self._run[0]
        return self._source.error(f"{reason}; correct or remove the line", line)


def check_length(source: Source, samples: int, limit: int = LIMIT_SAMPLES) -> None:
    if samples > limit:
        raise source.error(f"over the limit of {limit:,} samples; use a part of the file")


def sampled(
    source: Source,
    format: str,
    clock: Floats | float,
    series: dict[str, Floats],
    halve: bool,
    period_s: float | None = None,
    facts: dict[str, object] | None = None,
) -> RecordedTrace:
    """`clock` is each sample's time or the step between them. A NaN keeps the value before it."""
    samples = len(next(iter(series.values())))
    check_length(source, samples)
    if not 1e-6 <= (step_s := source.options.get("step_s", 1)) <= 1e9:
        raise source.error(f"a step of {step_s:g} s is out of range; give 1 us or more")
    if isinstance(clock, np.ndarray):
        order = np.argsort(clock, kind="stable")
        starts_s = np.round(clock[order] - clock.min(), 6)
        steps_s = np.diff(np.unique(starts_s))
        if samples > 1 and 2 * (len(steps_s) + 1) <= samples:
            raise source.error("most rows share their time with another; write finer times, or set `step`")
        step_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    else:
        order, starts_s, step_s = np.arange(samples), np.arange(samples) * float(clock), clock
    period_s = round(period_s or float(starts_s[-1]) + step_s, 9)
    facts = (facts or {}) | {"samples": samples, "period_s": period_s, "step_s": round(step_s, 9)}
    held: dict[str, tuple[float, ...]] = {}
    for role, values in series.items():
        values = values[order]
        there = ~np.isnan(values)
        if not there.any():
            raise source.error(f"the {role} column is empty; set the `{role}` option to another, or to none")
        if (top := values[there].max()) > LIMITS[role]:
            raise source.error(
                f"a {role} of {top:g} is over the limit of {LIMITS[role]:g}; set `{role}_unit`"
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
    return RecordedTrace(format, facts, source.skipped, trace)


def _spread(values: Floats) -> dict[str, float]:
    figures = {"min": values.min(), "median": np.median(values), "mean": values.mean(), "max": values.max()}
    return {name: round(float(figure), 6) for name, figure in figures.items()}
