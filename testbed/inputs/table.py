"""Rows and columns of delimited text: which column holds what."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, dropwhile, islice

from skyhop.testbed.inputs.numbers import NO_VALUE, SECONDS, Notation, in_bytes, is_number
from skyhop.testbed.inputs.registry import Source
from skyhop.testbed.inputs.rows import (
    HEADER_ADVICE,
    HEADER_ROWS,
    LIMIT_COLUMNS,
    SEPARATORS,
    Known,
    Row,
    find_layout,
    split_rows,
    uncommented,
    usual_width,
)
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.inputs.times import Times

TIME_NAMES = ("timestamp", "time stamp", "datetime", "date time", "time", "ts", "t", "epoch", "unix time")
TIME_NAMES_TOO: tuple[str, ...] = (
    "elapsed",
    "issued",
    "seconds",
    "date",
    "time iso8601",
    "time local",
    "msec",
    "start utc",
)
TIME_NAMES_TOO += ("edge start timestamp", "start time", "timestep time", "timestep")
TABLE_OPTIONS = "header time time_unit date_order decimal"
HEAD_LINES = 200
_NO_HEADER = f" (no header was found in the first {HEADER_ROWS} rows; `header` gives its line)"
_DIGIT = re.compile("[0-9]")


@functools.lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """`PopPing.latency (ms)` gives pop, ping, latency, ms."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return tuple(re.findall(r"[^\W_]+(?:/s\b)?|%", name.lower()))


def stem(name: str, units: Mapping[str, float]) -> str:
    """A column's name in plain words, without its unit."""
    parts = words(name)
    if len(parts) > 1 and parts[-1] in units:
        parts = parts[: -2 if parts[-2] == "in" else -1]
    return " ".join(parts)


def unit_scale(source: Source, option: str, name: str, units: Mapping[str, float]) -> float | None:
    """The unit that an option gives, else the one that ends a column's name."""
    if (given := source.options.get(option)) is None:
        return None if in_bytes(name) else units.get("".join(words(name)[-1:]))
    if (unit := unicodedata.normalize("NFKC", given).strip().lower()) not in units:
        raise source.error(f"unknown `{option}` {shown(given)}; use one of {', '.join(units)}")
    return units[unit]


def is_named(name: str, names: Iterable[str], units: Mapping[str, float]) -> bool:
    """`sc-bytes` is a whole name, though it ends in a unit."""
    return stem(name, units) in names or " ".join(words(name)) in names


def asked_for(source: Source, options: Iterable[str]) -> set[tuple[str, ...]]:
    """The column names that options give. A column's number is no name, or a data row could match it."""
    given = (str(source.options.get(option, "none")).strip() for option in options)
    return {words(text) for text in given if not text.isdecimal() and text.lower() != "none"}


class Table:
    """Iterate only once."""

    def __init__(self, source: Source, known: Known) -> None:
        self.source, self._known = source, known
        self.used: dict[str, str | int] = {}  # the column behind each option
        self._taken: set[int] = set()
        start = str(source.options.get("header", "none")).lower().replace("none", "1")
        if not re.fullmatch("[1-9][0-9]{0,8}", start):
            raise source.error(f"`header` is {shown(start)}; give a line number from 1, or none")
        lines = islice(source.lines(), int(start) - 1, None)
        lines_left = dropwhile(lambda entry: not entry[1].strip(SEPARATORS + '"'), lines)
        head = list(islice(lines_left, HEAD_LINES))
        separators = SEPARATORS
        if head and (hint := re.match(r'"?sep=([\t;,|])', head[0][1], re.IGNORECASE)):  # Excel's
            separators, head = hint[1], head[1:]
        if not head:
            raise source.error(
                "the file is empty; check the path" if start == "1" else "it ends before the `header`"
            )
        self._separator, header_line, header = find_layout(source, head, separators, known)
        self.header = list(header)
        self.notation = Notation(source, self._separator)
        self._above = [n for n, text in head if n < header_line and text.strip(SEPARATORS) and text[0] != "#"]
        head = [entry for entry in head if entry[0] > header_line]
        self.sample = list(split_rows(head, self._separator))
        self.width = len(self.header) or usual_width(self.sample)
        self._lines = chain(head, lines_left)

    def rows(self, bad: Callable[[int, str], None]) -> Iterator[Row]:
        """Data rows, padded to the table's width. `bad` is told of each row of the wrong shape."""
        width = self.width
        if width > LIMIT_COLUMNS:
            raise self.source.error(f"over the limit of {LIMIT_COLUMNS:,} columns; remove those not needed")
        for number in self._above:
            self.source.skipped.add(number, "above the header")
        for number, cells in split_rows(self._lines, self._separator):
            if not cells:
                bad(number, "a quote is not closed, or a cell is too long")
            elif cells[0].startswith("#") and (len(cells) != width or cells[0][1:2] in ("", " ")):
                self._repeats_header(
                    number, uncommented(cells), comment=True
                )  # `#tag` in a full row is a name
            elif cells == self.header or (
                not _DIGIT.search("".join(cells)) and self._repeats_header(number, cells)
            ):
                if width == 1 and "header" not in self.source.options:
                    problem = f"{shown(cells[0])} comes again, so it may be an item and not the header"
                    raise self.source.error(f"{problem}; {HEADER_ADVICE}", number)
                self.source.skipped.add(number, "repeats the header")
            elif len(cells) == width:
                yield number, cells
            elif any(cells[width:]) or self._separator == " ":
                bad(number, f"{len(cells)} cells, where the table has {width}")
            else:
                yield number, cells + [""] * (width - len(cells))

    def _repeats_header(self, number: int, cells: list[str], comment: bool = False) -> bool:
        """Raises if the row is a header of other columns, as the rows below it would be misread."""
        if self.width < 2 or not self.header:
            return False
        names, header = ([words(cell) for cell in row if cell] for row in (cells, self.header))
        if names == header:
            return True
        shared = len(set(names) & set(header))
        if len(names) > 1 and (
            shared == len(names) or (not comment and shared and sum(map(self._known, cells)) > 1)
        ):
            raise self.source.error("the columns change here; split the file at this line", number)
        return False

    def cells(self, column: int) -> list[str]:
        """A column's first values."""
        cells = (row[column] for _, row in self.sample if len(row) > column and row[0][:1] != "#")
        return [cell for cell in cells if cell.lower() not in NO_VALUE]

    def unread_numbers(self) -> list[int]:
        """The columns of numbers that no option has taken so far."""
        spare = {at: self.cells(at) for at in range(min(self.width, LIMIT_COLUMNS)) if at not in self._taken}
        return [at for at, cells in spare.items() if 2 * sum(map(is_number, cells)) > len(cells)]

    def facts(self) -> dict[str, object]:
        unread = [self.name(at) or at + 1 for at in self.unread_numbers()]
        return {"columns": self.used} | ({"unread_columns": unread} if unread else {})

    def choose(self, candidates: Mapping[str, list[int]]) -> dict[str, int | None]:
        """A column for each option. One that the user gave to an option is no candidate for another."""
        given = {self.column(option, []) for option in ("time", *candidates)}
        return {
            key: self.column(key, [at for at in some if at not in given]) for key, some in candidates.items()
        }

    def column(self, option: str, candidates: list[int]) -> int | None:
        """The index of the column that the user gave, else of the one candidate."""
        if (given := self.source.options.get(option)) is not None:
            text = str(given).strip()
            candidates = [i for i, name in enumerate(self.header) if name == text]
            candidates = candidates or [i for i, name in enumerate(self.header) if words(name) == words(text)]
            if not candidates and text.lower() == "none":
                return None
            if not candidates and re.fullmatch(r"[0-9]{1,4}", text) and 1 <= int(text) <= self.width:
                candidates = [int(text) - 1]
            if not candidates:
                raise self.source.error(f"`{option}` is {shown(text)}, which is no column; {self.choices()}")
        if len(candidates) > 1:
            names = " or ".join(f"{shown(self.header[i])} (column {i + 1})" for i in candidates[:4])
            raise self.source.error(f"the {option} may be {names}; choose with the `{option}` option")
        if not candidates:
            return None
        self._taken.add(candidates[0])
        self.used[option] = self.name(candidates[0]) or candidates[0] + 1
        return candidates[0]

    def named(self, names: Iterable[str], units: Mapping[str, float]) -> list[int]:
        """The columns that bear the first of these names that any bears."""
        columns = (
            [at for at, own in enumerate(self.header) if is_named(own, [name], units)] for name in names
        )
        return next(filter(None, columns), [])

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def choices(self) -> str:
        names = ", ".join(map(shown, self.header[:12])) + (", ..." if self.width > 12 else "")
        rest = f" or one of {names}" if self.header else _NO_HEADER
        return f"give a number from 1 to {self.width}{rest}"

    def times(self) -> tuple[Times, Callable[[list[str]], str]] | None:
        """The time column, and how to take its text from a row. A separate `date` column is joined to it."""
        at = self.column("time", self.named(TIME_NAMES + TIME_NAMES_TOO, SECONDS))
        if at is None:
            return None
        name = self.name(at).lower()
        since_1970 = name == "msec" and all(
            re.match(r"[0-9]{10}\b", cell) for cell in self.cells(at)
        )  # nginx's
        unit_s = unit_scale(self.source, "time_unit", "s" if since_1970 else self.name(at), SECONDS)
        times = Times(self.notation, name, unit_s)
        days = [i for i in self.named(["date", "day"], {}) if i != at]
        if days and any(re.match(r"[0-9]{1,2}:", "".join(cells[at : at + 1])) for _, cells in self.sample):
            return times, lambda cells: f"{cells[days[0]]} {cells[at]}"
        return times, lambda cells: cells[at]


class RecordTable(Table):
    """A table whose rows name their own fields. A record that is text says why its line is unreadable."""

    def __init__(
        self, source: Source, records: Iterator[tuple[int, dict[str, str] | str]], header: Iterable[str] = ()
    ) -> None:
        self.source, self.used, self._taken, self.notation = source, {}, set(), Notation(source, ",")
        head = list(islice(records, 10 * HEAD_LINES))
        readable = [(number, record) for number, record in head if isinstance(record, dict)]
        self.header = list(dict.fromkeys(chain(header, *(record for _, record in readable))))[:LIMIT_COLUMNS]
        self.width = len(self.header)
        self.sample = [(number, self._cells(record)) for number, record in readable[:HEAD_LINES]]
        self._records = chain(head, records)

    def _cells(self, record: dict[str, str]) -> list[str]:
        return [record.get(name, "") for name in self.header]

    def rows(self, bad: Callable[[int, str], None]) -> Iterator[Row]:
        for number, record in self._records:
            if isinstance(record, str):
                bad(number, record)
            else:
                self.check_record(number, record)
                yield number, self._cells(record)

    def check_record(self, number: int, record: dict[str, str]) -> None:
        """A format may refuse a record here, once the columns are chosen."""
