"""The registry of formats. Each has one reader, which both recognises and reads it."""

import functools
import importlib
import pkgutil
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

from skyhop.errors import InputError
from skyhop.testbed.inputs.skipped import Skipped
from skyhop.testbed.inputs.text import STREAM_LIMIT_BYTES, first_lines, read_chunks, read_lines, shown

_DATA_LINE = re.compile(r"^[^#\n0-9]*[0-9]", re.MULTILINE)


@dataclass
class Source:
    """A file with the options given for it. `kind` is what it should hold, if that is known."""

    path: Path
    options: dict[str, Any]
    kind: str | None = None
    skipped: Skipped = field(default_factory=Skipped)

    @functools.cached_property
    def head(self) -> list[str]:
        return first_lines(self.path, self.options.get("encoding"))

    def lines(self, limit_bytes: int = STREAM_LIMIT_BYTES) -> Iterator[tuple[int, str]]:
        return read_lines(self.path, self.options.get("encoding"), limit_bytes)

    def chunks(self, limit_bytes: int = STREAM_LIMIT_BYTES) -> Iterator[str]:
        return read_chunks(self.path, self.options.get("encoding"), limit_bytes)

    def check_rows(self, limit: int, what: str) -> None:
        """Refuse a file that is too long before the slow work of parsing it."""
        if sum(chunk.count("\n") for chunk in self.chunks()) < limit:
            return
        rows, rest = 0, ""
        for chunk in chain(self.chunks(), "\n"):
            whole, _, rest = (rest[:100] + chunk).rpartition("\n")
            if (rows := rows + len(_DATA_LINE.findall(whole))) > limit:
                raise self.error(f"over the limit of {limit:,} {what}; use a part of the file")

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def refuse_unused(self, what: str, used: str) -> None:
        if unused := sorted(self.options.keys() - {"format", "encoding", *used.split()}):
            raise self.error(
                f"the `{unused[0].removesuffix('_s')}` option does not apply to {what}; remove it"
            )


@dataclass(frozen=True, eq=False)
class Reading:
    """What any reader tells of a file. Each kind of file has a subclass that adds the content."""

    format: str
    facts: dict[str, object]  # fit for JSON
    skipped: Skipped

    def summary(self) -> str:
        """What the file held, in a few words for the line that a run prints."""
        return ", ".join(f"{key} {value}" for key, value in self.facts.items() if isinstance(value, int))


Read = Callable[[Source], Reading]


@dataclass(frozen=True)
class Reader:
    """A decorator that registers the function which reads a format."""

    kind: str
    formats: str  # the values of the `format` option that choose it, with spaces between
    what: str  # its name in messages
    recognises: Callable[[Source], bool]
    options: str = ""
    rank: int = 0  # lower ranks are asked first; 0 suits a format with an unmistakable mark

    def __call__(self, read: Read) -> Read:
        _READERS[self] = read
        return read


_READERS: dict[Reader, Read] = {}
_LAST_MARKED_RANK = 2  # up to here, a format is known by marks that no other kind of file has
_NOT_KNOWN = (
    "not a scenario, workload, link trace, movement or orbit file that Skyhop knows; if it lists requests, "
    "name its column with the `item` option; if its header is below row 40, give its line as `header`"
)


@functools.cache
def _import_readers() -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{module.name}")


def find_reader(source: Source) -> Reader:
    """The first reader that recognises the file. A kind's last reader takes what is left of that kind."""
    _import_readers()
    everyone = sorted(_READERS, key=lambda reader: (reader.rank, _READERS[reader].__module__))
    readers = [reader for reader in everyone if source.kind in (None, reader.kind)]
    if format := source.options.get("format"):
        known = ", ".join(dict.fromkeys(name for reader in readers for name in reader.formats.split()))
        if not (readers := [reader for reader in readers if format.lower() in reader.formats.split()]):
            raise source.error(f"unknown `format` {shown(format)}; use one of {known}")
    for option in source.options:  # one that only one kind of file takes settles the kind
        if len(kinds := {reader.kind for reader in readers if option in reader.options.split()}) == 1:
            readers = [reader for reader in readers if reader.kind in kinds]
    settled = len({reader.kind for reader in readers}) == 1
    # A file that bears the marks of another kind must not be read as a table that happens to fit.
    ask_others = not format and source.kind != "scenario"
    for reader in everyone:
        if reader in readers:
            if (settled and reader is readers[-1]) or reader.recognises(source):
                return reader
        elif ask_others and reader.rank <= _LAST_MARKED_RANK and reader.recognises(source):
            if source.kind is None or reader.kind == "unread":
                return reader
            raise source.error(
                f"this looks like {reader.what}, which Skyhop does not read as a {source.kind} file"
            )
    raise source.error(_NOT_KNOWN)


def read_file(path: str | Path, kind: str | None, options: dict[str, Any]) -> tuple[str, Any]:
    """The file's kind, and that kind's `Reading`. An option that is None was not given."""
    source = Source(Path(path), {name: value for name, value in options.items() if value is not None}, kind)
    reader = find_reader(source)
    if reader.kind != "unread":
        source.refuse_unused(reader.what, reader.options)
    return reader.kind, _READERS[reader](source)
