"""Splits delimited text into rows, and finds its separator and its header."""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import dropwhile, islice
from typing import NamedTuple

from skyhop.testbed.inputs.numbers import NO_VALUE
from skyhop.testbed.inputs.registry import Source
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.inputs.times import is_time

Row = tuple[int, list[str]]
Known = Callable[[str], bool]  # whether a cell is the name of a column that the caller can use

LIMIT_COLUMNS = 1000
HEADER_ROWS = 40
SEPARATORS = "\t;,| "
_TITLE_WORDS = frozenset(["trace", "log", "workload", "export", "test", "the", "of", "for"])
_CELL_LINES = 20  # a quoted cell may hold this many line breaks
HEADER_ADVICE = "set the `header` option to its line number, or to none"


class Layout(NamedTuple):
    separator: str
    header_line: int = 0
    header: tuple[str, ...] = ()


def split_rows(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[Row]:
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


def usual_width(rows: list[Row]) -> int:
    widths = Counter(len(cells) for _, cells in rows if cells and not cells[0].startswith("#"))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def uncommented(cells: list[str]) -> list[str]:
    """A header may be written as a comment: `# time id size`, or `#Fields: date time`."""
    if cells and cells[0].lower() in ("#fields:", "#"):
        return cells[1:]
    return [cells[0].lstrip("# "), *cells[1:]] if cells and re.match(r"# ?\w", cells[0]) else cells


def find_layout(source: Source, head: list[tuple[int, str]], separators: str, known: Known) -> Layout:
    """Best is the separator under which a row names most columns."""
    head = [(number, text[:20_000]) for number, text in head]
    tables = {separator: list(split_rows(head, separator)) for separator in separators}
    if "header" in source.options:
        separator = _likeliest_separator(head, tables)
        if str(source.options["header"]).lower() == "none":
            return Layout(separator)
        return Layout(
            separator, head[0][0], tuple(uncommented(tables[separator][0][1]) if tables[separator] else ())
        )
    if " " in tables:
        tables[" "] = list(dropwhile(lambda row: is_title(" ".join(row[1])), tables[" "]))
    if layout := _best_named(tables, known, 0, HEADER_ROWS):
        _check_is_no_data(source, layout, tables[layout.separator], known)
        return layout
    late = _best_named(tables, known, HEADER_ROWS, len(head))
    if late and sum(map(known, late.header)) > 1:
        problem = f"this looks like the header, which is sought in the first {HEADER_ROWS} rows only"
        raise source.error(f"{problem}; {HEADER_ADVICE}", late.header_line)
    separator = _likeliest_separator(head, tables)
    rows = tables[separator]
    width = usual_width(rows)
    if width < 2:
        for number, cells in rows[:HEADER_ROWS]:
            if cells and known(cells[0]):
                _check_is_no_data(source, layout := Layout(separator, number, tuple(cells)), rows, known)
                return layout
    # Unknown names: a full row of text, above a column of numbers or dates.
    full = [row for row in rows if len(row[1]) == width and _filled(row[1]) >= min(2, width)]
    first = next((at for at, (_, cells) in enumerate(full) if any(map(is_time, cells))), 0)
    for column, name in enumerate(full[first - 1][1] if first else ()):
        below = [cells[column] for _, cells in full[first:] if cells[column].lower() not in NO_VALUE]
        share = sum(map(is_time, below)) / max(1, len(below))
        if share > (0.5 if width > 1 else 0.99) and name.lower() not in NO_VALUE - {""}:
            return Layout(separator, full[first - 1][0], tuple(full[first - 1][1]))
    return Layout(separator)


def _best_named(tables: dict[str, list[Row]], known: Known, start: int, stop: int) -> Layout | None:
    best, layout = (0, 0), None
    for separator, rows in tables.items():
        for at, (number, cells) in enumerate(rows[start:stop], start):
            names = uncommented(cells) if separator == " " or cells[:1] != ["#"] else cells
            if len(names) > LIMIT_COLUMNS or not any(map(known, names)) or any(map(is_time, names)):
                continue
            width = usual_width(rows[at + 1 :])
            fits = len(names) == width if separator == " " else _filled(names) > 1 and width > 1
            if fits or len(rows) == 1:
                score = sum(map(known, names)), _filled(names) if separator != " " else 0
                if score > best:
                    best, layout = score, Layout(separator, number, tuple(names))
    return layout


def _likeliest_separator(head: list[tuple[int, str]], tables: dict[str, list[Row]]) -> str:
    splitting = [separator for separator, rows in tables.items() if usual_width(rows) > 1]
    if splitting == [",", " "] and not any(re.search(r"\D,|,\D", text) for _, text in head[-5:]):
        # Commas only between digits may be decimal marks.
        splitting.sort(key=lambda separator: (-usual_width(tables[separator]), separator))
    return splitting[0] if splitting else next(iter(tables))


def _check_is_no_data(source: Source, layout: Layout, rows: list[Row], known: Known) -> None:
    """An item may be called `page` or `file`. Rows above it like those below show that it is no header."""

    def shape(cells: list[str]) -> list[tuple[bool, bool]]:
        return [(is_time(cell), len(layout.header) == 1 and " " in cell) for cell in cells]

    rows = [row for row in rows if row[1] and not row[1][0].startswith(("#", "```"))]
    below = [shape(cells) for number, cells in rows if number > layout.header_line][:20]
    below = [row for row in below if len(row) == len(layout.header)]
    above = [cells for number, cells in rows if number < layout.header_line and all(cells)]
    if any(len(set(cells) & set(layout.header)) > 1 for cells in above[:-1]):  # an earlier, poorer header
        raise source.error("the columns change here; split the file at this line", layout.header_line)
    alike = sum(shape(cells) in below and not is_title(" ".join(cells)) for cells in above)
    if alike > (0 if sum(map(known, layout.header)) < 2 else 5):
        problem = f"{shown(' '.join(layout.header))} may be the header, but rows above it look like data"
        raise source.error(f"{problem}; {HEADER_ADVICE}", layout.header_line)
