"""Rows and columns of delimited text: finds the separator, the header and any title above it."""

import csv
import re
import unicodedata
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, dropwhile, islice

from skyhop.testbed.inputs.numbers import SECONDS, Notation
from skyhop.testbed.inputs.registry import Source
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.inputs.times import Times, is_time

Row = tuple[int, list[str]]

LIMIT_COLUMNS = 1000
TIME_NAMES = ("timestamp", "time stamp", "datetime", "date time", "time", "ts", "t", "epoch", "unix time")
TIME_NAMES_TOO = ("elapsed", "issued", "seconds", "date")
_TITLE_WORDS = frozenset(["trace", "log", "workload", "export", "test", "the", "of", "for"])
_SEPARATORS = "\t;,| "
_HEAD_LINES = 200
_CELL_LINES = 20  # a quoted cell may hold this many line breaks


def words(name: str) -> list[str]:
    """`PopPing.latency (ms)` gives pop, ping, latency, ms."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return re.findall(r"[^\W_]+(?:/s\b)?|%", name.lower())


def stem(name: str, units: Mapping[str, float]) -> str:
    """A column's name in plain words, without its unit."""
    parts = words(name)
    if len(parts) > 1 and parts[-1] in units:
        del parts[-2 if parts[-2] == "in" else -1 :]
    return " ".join(parts)


def unit_scale(source: Source, option: str, name: str, units: Mapping[str, float]) -> float | None:
    """The unit that an option gives, else the one that ends a column's name."""
    if (given := source.options.get(option)) is None:  # a capital B may mean bytes
        return None if "Bps" in name else units.get("".join(words(name)[-1:]))
    if (unit := unicodedata.normalize("NFKC", given).strip().lower()) not in units:
        raise source.error(f"unknown `{option}` {shown(given)}; use one of {', '.join(units)}")
    return units[unit]


def _rows(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[Row]:
    """Rows that hold anything. A quote that is never closed spoils its own row only, which comes as []."""
    source = iter(lines)
    ahead: deque[tuple[int, str]] = deque()

    def parse(text: str, strict: bool) -> list[str] | None:
        text = text.replace("\t", " ").strip() if separator == " " else text
        try:
            return next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=strict), [])
        except csv.Error:
            return None

    while entry := (ahead.popleft() if ahead else next(source, None)):
        number, text = entry
        cells: list[str] | None
        if '"' not in text:
            cells = text.split(None if separator == " " else separator)
        elif (cells := parse(text, strict=True)) is None:
            if text.count('"') % 2 == 0:
                cells = parse(text, strict=False)
            else:
                ahead.extend(islice(source, _CELL_LINES - len(ahead)))
                taken = next((n for n, (_, more) in enumerate(ahead, 1) if more.count('"') % 2), 0)
                cells = parse("\n".join([text, *(more for _, more in islice(ahead, taken))]), strict=True)
                for _ in range(taken if cells else 0):
                    ahead.popleft()
        if cells is None:
            yield number, []
        elif any(cells := [cell.strip() for cell in cells]):
            yield number, cells


def is_title(text: str) -> bool:
    """Tells `Cache request trace` from a header of three columns."""
    return not _TITLE_WORDS.isdisjoint(text.lower().split())


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(cells) for _, cells in rows if cells and not cells[0].startswith("#"))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _uncommented(cells: list[str]) -> list[str]:
    """A header may be written as a comment: `# time id size`, or `#Fields: date time`."""
    if cells and cells[0].lower() in ("#fields:", "#"):
        return cells[1:]
    return cells


class Table:
    """`known` says whether a cell is the name of a column that the caller can use. Iterate only once."""

    def __init__(self, source: Source, known: Callable[[str], bool]) -> None:
        self.source = source
        self.used: dict[str, str | int] = {}  # the column behind each option
        lines = dropwhile(lambda entry: not entry[1].strip(_SEPARATORS + '"'), source.lines())
        head = list(islice(lines, _HEAD_LINES))
        if not head:
            raise source.error("the file is empty; check the path")
        separators = _SEPARATORS
        if hint := re.match(r'"?sep=([\t;,|])', head[0][1], re.IGNORECASE):  # Excel's
            separators, head = hint[1], head[1:]
        self._separator, header_line, self.header = self._layout(head, separators, known)
        self.notation = Notation(source, self._separator)
        self._above = [
            n for n, text in head if n < header_line and text.strip(_SEPARATORS) and text[0] != "#"
        ]
        head = [entry for entry in head if entry[0] > header_line]
        self.sample = list(_rows(head, self._separator))
        self.width = len(self.header) or _usual_width(self.sample)
        if self.width > LIMIT_COLUMNS:
            raise source.error(f"over the limit of {LIMIT_COLUMNS:,} columns; remove those not needed")
        self._lines = chain(head, lines)

    @staticmethod
    def _layout(
        head: list[tuple[int, str]], separators: str, known: Callable[[str], bool]
    ) -> tuple[str, int, list[str]]:
        """Separator, header line and header. Best is the separator under which a row names most columns."""
        head = [(number, text[:20_000]) for number, text in head]
        tables = {separator: list(_rows(head, separator)) for separator in separators}
        if " " in tables:
            tables[" "] = list(dropwhile(lambda row: is_title(" ".join(row[1])), tables[" "]))
        best, layout = (0, 0), None
        for separator, rows in tables.items():
            for at, (number, cells) in enumerate(rows[:40]):
                names = _uncommented(cells) if separator == " " else cells
                width = _usual_width(rows[at + 1 :])
                fits = len(names) == width if separator == " " else _filled(names) > 1 and width > 1
                if (fits or len(rows) == 1) and len(names) <= LIMIT_COLUMNS:
                    score = sum(map(known, names)), _filled(names) if separator != " " else 0
                    if score[0] and score > best and not any(map(is_time, names)):
                        best, layout = score, (separator, number, names)
        if layout is not None:
            return layout
        splitting = [separator for separator, rows in tables.items() if _usual_width(rows) > 1]
        if splitting == [",", " "] and not any(re.search(r"\D,|,\D", text) for _, text in head[-5:]):
            # Commas only between digits may be decimal marks.
            splitting.sort(key=lambda separator: (-_usual_width(tables[separator]), separator))
        separator = splitting[0] if splitting else separators[0]
        rows = tables[separator]
        if not splitting:
            named = [(number, cells) for number, cells in rows[:40] if cells and known(cells[0])]
            return (separator, *named[0]) if named else (separator, 0, [])
        # Unknown names: a full row of text, followed by a row with a number or a date.
        width = _usual_width(rows)
        full = [row for row in rows if len(row[1]) == width and _filled(row[1]) > 1]
        first = next((at for at, (_, cells) in enumerate(full) if any(map(is_time, cells))), 0)
        return (separator, *full[first - 1]) if first else (separator, 0, [])

    def rows(self, bad: Callable[[int, str], None]) -> Iterator[Row]:
        """Data rows, padded to the table's width. `bad` is told of each row of the wrong shape."""
        width, header = self.width, self.header
        for number in self._above:
            self.source.skipped.add(number, "above the header")
        for number, cells in _rows(self._lines, self._separator):
            if not cells:
                bad(number, "a quote is not closed, or a cell is too long")
            elif cells[0].startswith("#") and (len(cells) != width or cells[0][1:2] in ("", " ")):
                continue  # a comment, where `#tag` in a full row is a name
            elif cells == header:
                self.source.skipped.add(number, "repeats the header")
            elif len(cells) == width:
                yield number, cells
            elif any(cells[width:]) or self._separator == " ":
                bad(number, f"{len(cells)} cells, where the table has {width}")
            else:
                yield number, cells + [""] * (width - len(cells))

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
        self.used[option] = self.name(candidates[0]) or candidates[0] + 1
        return candidates[0]

    def named(self, names: Iterable[str], units: Mapping[str, float]) -> list[int]:
        """The columns that bear the first of these names that any bears."""
        stems = [stem(name, units) for name in self.header]
        wanted = next((name for name in names if name in stems), None)
        return [i for i, found in enumerate(stems) if found == wanted]

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def choices(self) -> str:
        names = ", ".join(map(shown, self.header[:12])) + (", ..." if self.width > 12 else "")
        return f"give a number from 1 to {self.width}" + (f" or one of {names}" if names else "")

    def times(self) -> tuple[Times, Callable[[list[str]], str]] | None:
        """The time column, and how to take its text from a row. A separate `date` column is joined to it."""
        at = self.column("time", self.named(TIME_NAMES + TIME_NAMES_TOO, SECONDS))
        if at is None:
            return None
        times = Times(
            self.notation, self.name(at).lower(), unit_scale(self.source, "time_unit", self.name(at), SECONDS)
        )
        days = [i for i in self.named(["date", "day"], {}) if i != at]
        if days and any(re.match(r"[0-9]{1,2}:", "".join(cells[at : at + 1])) for _, cells in self.sample):
            return times, lambda cells: f"{cells[days[0]]} {cells[at]}"
        return times, lambda cells: cells[at]
