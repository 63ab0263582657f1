"""A column of numbers, spelled with any decimal mark, digit grouping or unit.

`1,234` alone could be either of two numbers, so such cells wait until the whole column has been seen.
"""

import re
import unicodedata
from array import array
from collections.abc import Mapping

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.inputs.registry import Source
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.text import shown

LIMIT = 1e19  # above nanoseconds since 1970
SECONDS = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "usec": 1e-6, "ms": 1e-3, "msec": 1e-3, "millis": 1e-3}
SECONDS |= {"milliseconds": 1e-3, "s": 1, "sec": 1, "secs": 1, "seconds": 1, "min": 60, "minutes": 60}
SECONDS |= {"h": 3600, "hours": 3600, "days": 86400}

NO_VALUE = frozenset(["", "-", "na", "n/a", "#n/a", "nan", "null", "none"])

_NUMBER = re.compile(r"([+-]?)([.,]?[0-9](?:[0-9.,]|[ '_](?=[0-9]{3}))*)(e[+-]?[0-9]{1,3})? ?([a-zμ%/]*)")
_PLAIN = re.compile(r"[0-9]*+([.,]?)[0-9]*")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([., '_])(?:[0-9]{2,3}\2)*[0-9]{3})(?:(?!\2)([.,])([0-9]*))?")
_OTHER_MARK = {".": ",", ",": "."}


def _match(text: str) -> re.Match[str] | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    return _NUMBER.fullmatch(text.lower()) if len(text) < 100 else None


def in_bytes(text: str) -> bool:
    """`MBps` and `kB/s` may be bytes, though they differ from `Mbps` only in case."""
    return "Bps" in text or "B/s" in text


def is_number(text: str, units: Mapping[str, float] | None = None) -> bool:
    found = _match(text)
    if found is None or (found[4] and found[4] not in (units or ())):
        return False
    return bool(_PLAIN.fullmatch(found[2]) or _GROUPED.fullmatch(found[2]))


class Notation:
    """What is known of one file's decimal mark."""

    def __init__(self, source: Source, separator: str | None = None) -> None:
        self.source, self.separator, self.given = source, separator, source.options.get("decimal")
        if self.given not in (None, ".", ","):
            raise source.error(f"`decimal` is {shown(str(self.given))}; it must be '.' or ','")
        self.seen: set[str] = set()


class Numbers:
    """Collects a column. `units` are those that a cell may carry; `scale` applies to a cell without one."""

    def __init__(
        self,
        notation: Notation,
        what: str,
        units: Mapping[str, float] | None = None,
        scale: float = 1,
        whole: bool = False,
    ) -> None:
        self._notation, self._what, self._units, self._scale = notation, what, units or {}, scale
        self._whole = whole
        self._values = array("d")
        self._decimal_marks: set[str] = set()
        self._unsure = {".": array("q"), ",": array("q")}  # rows like 1.234, held as if it were a decimal
        self._first_unsure: dict[str, tuple[int, str]] = {}
        self.signed = False

    def add(self, text: str, line: int) -> None:
        if text.isdecimal() and len(text) < 19:
            self._values.append(int(text) * self._scale)
            return
        found = _match(text)
        if found is None or (found[4] and (found[4] not in self._units or in_bytes(text))):
            raise BadLine(f"the {self._what} {shown(text)} is not a number")
        sign, digits, exponent, unit = found.groups("")
        plain, grouped = _PLAIN.fullmatch(digits), _GROUPED.fullmatch(digits)
        unsure = bool(plain and grouped and not exponent)
        if plain:
            mark, digits = plain[1], digits.replace(",", ".")
        elif grouped:
            mark = grouped[3] or _OTHER_MARK.get(grouped[2], "")
            digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or ''}"
        else:
            raise BadLine(f"the {self._what} {shown(text)} is not a number")
        value = float(sign + digits + exponent)
        if not abs(value) < LIMIT or (value < 0 and not self.signed):
            raise BadLine(f"the {self._what} {shown(text)} is negative or too large")
        if unsure:
            self._unsure[mark].append(len(self._values))
            self._first_unsure.setdefault(mark, (line, text))
        elif mark:
            self._decimal_marks.add(mark)
            self._notation.seen.add(mark)
        self._values.append(value * (self._units[unit] if unit else self._scale))

    def append(self, value: float) -> None:
        self._values.append(value)

    def truncate(self, rows: int) -> None:
        del self._values[rows:]
        for unsure in self._unsure.values():
            while unsure and unsure[-1] >= rows:
                unsure.pop()

    def finish(self) -> Floats:
        values = np.array(self._values)
        for mark, rows in self._unsure.items():
            if rows and not self._is_decimal(mark, values[rows]):
                values[rows] *= 1000
        return values

    def _is_decimal(self, mark: str, values: Floats) -> bool:
        notation = self._notation
        if notation.given:
            return bool(mark == notation.given)
        if len(self._decimal_marks) == 1:
            return mark in self._decimal_marks
        if self._whole and ((values % 1).any() or mark == notation.separator):
            return False
        if len(notation.seen) == 1:
            return mark in notation.seen
        if mark == "." and notation.separator != ";" and not notation.seen and not self._whole:
            return True
        line, text = self._first_unsure[mark]
        doubt = f"in the {self._what} {shown(text)}, '{mark}' may be a decimal mark or a thousands separator"
        raise notation.source.error(f"{doubt}; set the `decimal` option to '.' or ','", line)
