"""Numbers as a report writes them. What is unknown is a dash."""

import math

import numpy as np

UNKNOWN = "\N{EN DASH}"


def number_text(value: float | None, digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if abs(value) >= 10**digits:
        return f"{value:,.0f}"
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def time_unit(seconds: float) -> tuple[float, str]:
    """The factor from seconds, and the unit, that suit a time of this size."""
    return (1e3, "ms") if abs(seconds) < 1 else (1, "s")


def interval_text(value: float | None, half_width: float | None, sign: bool = False) -> str:
    """With an interval, both end at the place of its second digit, but show at most five of the value's."""
    plus = "+" if sign and value and value > 0 else ""
    if value is None or not half_width:
        return plus + number_text(value)
    places = max(0, 1 - math.floor(math.log10(max(half_width, abs(value) / 1000))))
    return f"{plus}{value:,.{places}f} ± {half_width:,.{places}f}"


def time_text(seconds: float | None, half_width_s: float | None = None, sign: bool = False) -> str:
    if seconds is None:
        return UNKNOWN
    factor, unit = time_unit(seconds)
    return f"{interval_text(seconds * factor, half_width_s and half_width_s * factor, sign)} {unit}"


def share_text(share: float | None) -> str:
    return UNKNOWN if share is None else f"{number_text(100 * share, 3 if share >= 0.01 else 2)}%"


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
