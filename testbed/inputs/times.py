"""A column of times: numbers, dates in any common spelling, or times of day."""

import contextlib
import functools
import re
import unicodedata
from array import array
from datetime import UTC, datetime
from math import isnan, nan

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.inputs.numbers import SECONDS, Notation, Numbers, is_number
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.text import shown

DAY_S = 86400
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = re.compile(
    r"(?:^|[ t:_])([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))?(?![0-9:]) ?(?:([ap])\.?m\.?)?"
    rf" ?({'|'.join(_ZONE_HOURS)})? ?(?:([+-])([0-9]{{1,2}}):?([0-9]{{2}})?)?( ?[0-9]{{4}})?$"
)
_COMPACT = re.compile(
    r"((?:19|20)[0-9]{2})([01][0-9])([0-3][0-9])[t_ -]?([0-2][0-9])([0-5][0-9])([0-5][0-9])(\D.*)?"
)
_DOTTED_CLOCK = re.compile(
    r"^([0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]{1,4})[ t_-]([0-9]{1,2})([-._])([0-9]{2})\3(?=[0-9]{2})"
)
_DATE_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=[0-9])(st|nd|rd|th)\b|\bat\b|[年月日]|\W"
)
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_NAMED_MONTH = ("%Y %b %d", "%b %d %Y", "%b %d %y", "%d %b %Y", "%d %b %y")


@functools.lru_cache(maxsize=1024)
def _midnight_s(text: str, order: str) -> float:
    """NaN if the text is no date in that order. A lenient parser would swap day and month unasked."""
    layouts = ("%y %m %d", "%y %b %d") if order == "ymd" else ()
    text = " ".join(_DATE_FILLER.sub(" ", text).replace("sept ", "sep ").split())
    for layout in (*layouts, "%Y %m %d", *(_MONTH_FIRST if order == "mdy" else _DAY_FIRST), *_NAMED_MONTH):
        for spelling in {layout, layout.replace("%b", "%B")} if text.count(" ") == 2 else ():
            with contextlib.suppress(ValueError):
                return datetime.strptime(text, spelling).replace(tzinfo=UTC).timestamp()
    return nan


def _read(text: str, order: str | None) -> tuple[str, float, float] | None:
    """Its kind, and its seconds if the day comes first and if the month does. No zone means UTC."""
    if len(text) > 80:
        return None
    text = " ".join(unicodedata.normalize("NFKC", text).lower().strip("[]").split())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups(""))
    text = _DOTTED_CLOCK.sub(r"\1 \2:\4:", text)  # as file names and G-NetTrack spell it
    clock_s = 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second, half, zone, sign, zone_hour, zone_minute, year = clock.groups("")
        hours, seconds = int(hour), float(second.replace(",", ".") or 0)
        text = f"{text[: clock.start()]} {year}".strip()
        if int(minute) > 59 or seconds >= 61 or (half and hours > 12) or (text and hours > 24):
            return None
        if half:
            hours = hours % 12 + 12 * (half == "p")
        clock_s = (hours - _ZONE_HOURS.get(zone, 0)) * 3600 + int(minute) * 60 + seconds
        if sign:
            clock_s -= int(sign + "1") * (int(zone_hour) * 3600 + int(zone_minute or 0) * 60)
        if not text:
            return "time of day", clock_s, clock_s
    dotted = text.count(".") > 1  # nobody writes month.day.year
    day_first_s = _midnight_s(text, order or "dmy")
    month_first_s = _midnight_s(text, order or ("dmy" if dotted else "mdy"))
    if isnan(day_first_s) and isnan(month_first_s):
        return None
    return "date", day_first_s + clock_s, month_first_s + clock_s


def stamp_s(text: str) -> float | None:
    """The seconds of a date or a time of day, for a caller that needs only short differences."""
    found = _read(text, None)
    return next((time_s for time_s in found[1:] if not isnan(time_s)), None) if found else None


def is_time(text: str) -> bool:
    return is_number(text, SECONDS) or _read(text, None) is not None


class Times:
    """Collects a column. Its first value decides whether it holds numbers, dates or times of day."""

    def __init__(self, notation: Notation, name: str = "", unit_s: float | None = None) -> None:
        self._source, self._name, self._unit_s = notation.source, name, unit_s
        if (order := self._source.options.get("date_order", "").lower()) not in ("", "dmy", "mdy", "ymd"):
            raise self._source.error("`date_order` must be dmy, mdy or ymd")
        self._numbers = Numbers(notation, "time", SECONDS, unit_s or 1)
        self._numbers.signed = True
        self._day_first_s, self._month_first_s = array("d"), array("d")
        self._read = functools.lru_cache(maxsize=4096)(functools.partial(_read, order=order))
        self._first_unsure: tuple[int, str] | None = None
        self.kind: str | None = None

    def add(self, text: str, line: int) -> None:
        if self.kind == "number":
            self._numbers.add(text, line)
        elif self.kind is None and is_number(text, SECONDS) and not _COMPACT.fullmatch(text):
            self._numbers.add(text, line)
            self.kind = "number"
        else:
            found = self._read(text)
            if found is None or self.kind not in (None, found[0]):
                raise BadLine(f"the time {shown(text)} is not a {self.kind or 'number or a date'}")
            self.kind, day_first_s, month_first_s = found
            if day_first_s != month_first_s and self._first_unsure is None:
                self._first_unsure = line, text
            self._day_first_s.append(day_first_s)
            self._month_first_s.append(month_first_s)

    def truncate(self, rows: int) -> None:
        self._numbers.truncate(rows)
        del self._day_first_s[rows:], self._month_first_s[rows:]
        if rows == 0:
            self.kind = self._first_unsure = None

    def are_whole_hours(self) -> bool:
        return self.kind == "date" and not (np.array(self._day_first_s) % 3600 > 0).any()

    def finish(self) -> Floats:
        """Seconds, in the order of the rows. Dates count from 1970."""
        if self.kind == "number":
            return self._scaled(self._numbers.finish())
        day_first_s, month_first_s = np.array(self._day_first_s), np.array(self._month_first_s)
        if self.kind == "time of day":  # a step back of half a day or more is midnight
            steps_s = np.diff(day_first_s, prepend=day_first_s[0])
            # A row from just before midnight may be written just after it.
            days = np.cumsum((steps_s <= -DAY_S / 2).astype(float) - (steps_s > DAY_S - 3600))
            return np.asarray(day_first_s + DAY_S * days)
        possible = [times_s for times_s in (day_first_s, month_first_s) if not np.isnan(times_s).any()]
        # Within one day the order moves every time alike, and only differences are replayed.
        if len(possible) == 1 or (possible and np.ptp(day_first_s - month_first_s) < 1):
            return possible[0]
        assert self._first_unsure is not None
        line, text = self._first_unsure
        doubt = f"the date {shown(text)} may have the day or the month first"
        raise self._source.error(f"{doubt}; set the `date_order` option to dmy or mdy", line)

    def _scaled(self, values: Floats) -> Floats:
        if self._unit_s is not None:
            return values
        first, last = values.min(), values.max()
        like_days = last - first < 3660 and (values % 1).any()
        if 30_000 < first < last < 60_000 and ("date" in self._name or like_days):
            raise self._source.error(
                f"times such as {first:g} may be a spreadsheet's days or seconds; set the "
                "`time_unit` option to days or s"
            )
        if 5e8 < first < 5e12 and last > 500 * first:
            raise self._source.error(
                f"the times {first:.0f} and {last:.0f} are in different units; convert one"
            )
        for per_second in (1e3, 1e6, 1e9):
            if 5e8 < first / per_second < 5e9:  # only this unit puts it between 1985 and 2128
                return values / per_second
        return values
