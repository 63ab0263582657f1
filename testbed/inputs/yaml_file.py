"""YAML and JSON as plain dicts, lists and strings.

No scalar is converted, so a cell named `no` or `010` keeps its name. The tree is built from PyYAML's
events, which lets every limit apply before the work that it guards against.
"""

import copy
import re
from pathlib import Path
from typing import NoReturn

import yaml

from skyhop.errors import InputError
from skyhop.testbed.inputs.text import MIB, read_text, shown

LIMIT_BYTES = MIB
LIMIT_DEPTH = 50
LIMIT_VALUES = 200_000  # with aliases expanded

_NULLS = ("", "~", "null", "Null", "NULL")


def load_yaml(path: str | Path) -> object:
    return parse_yaml(read_text(path, limit_bytes=LIMIT_BYTES), str(path))


def parse_yaml(text: str, origin: str) -> object:
    """`origin` names the text in messages. An empty document is None."""
    if len(text) > LIMIT_BYTES:
        raise InputError(f"{origin}: over the limit of {LIMIT_BYTES:,} characters; shorten it")
    if text.count(",") + text.count("\n") > LIMIT_VALUES:  # parsing as far as the limit would take seconds
        raise InputError(f"{origin}: more than {LIMIT_VALUES:,} lines and commas; shorten it")
    if re.match(r'\s*[{\[][\s{\[]*"', text):
        text = text.replace("\t", " ")  # JSON may be indented with tabs, and has none inside strings
    try:
        return _Builder(text, origin).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, text, origin)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{origin}, line {line}: remove the character U+{error.character:04X}") from None


def _explain(error: yaml.MarkedYAMLError, text: str, origin: str) -> str:
    mark, opened = error.problem_mark, error.context_mark
    assert mark is not None
    problem = f"{error.problem}"
    if opened is not None and opened.line != mark.line:
        problem += f" {error.context} from line {opened.line + 1}"
    fix = "check the indentation, quotes and brackets, and put a space after each colon"
    if text[mark.index : mark.index + 1] == "\t":
        problem, fix = "a tab", "use spaces"
    elif "\xa0" in text:
        fix = f"replace the no-break space in line {text.count(chr(10), 0, text.index(chr(0xA0))) + 1}"
    elif "escape" in problem:
        fix = "put a path with backslashes in single quotes"
    return f"{origin}, line {mark.line + 1}: not valid YAML ({problem}); {fix}"


class _Builder:
    def __init__(self, text: str, origin: str) -> None:
        self._loader = yaml.BaseLoader(text)
        self._origin = origin
        self._anchors: dict[str, tuple[object, int, int]] = {}  # value, values within, levels within
        self._values = 0
        self._deepest = 0

    def document(self) -> object:
        found: list[object] = []
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.DocumentStartEvent):
                if (value := self._value(self._next(), 0)) is not None:
                    found.append(value)
                if len(found) > 1:
                    self._refuse(event, "a second document starts here; keep one per file")
        return found[0] if found else None

    def _next(self) -> yaml.Event:
        try:
            event: yaml.Event = self._loader.get_event()  # type: ignore[no-untyped-call]
        except (ValueError, OverflowError):  # from "\UFFFFFFFF", or a %YAML version of endless digits
            line = self._loader.line + 1
            raise InputError(
                f"{self._origin}, line {line}: an escape or number out of range; remove it"
            ) from None
        return event

    def _refuse(self, event: yaml.Event, why: str) -> NoReturn:
        assert event.start_mark is not None
        raise InputError(f"{self._origin}, line {event.start_mark.line + 1}: {why}")

    def _grow(self, event: yaml.Event, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if self._values > LIMIT_VALUES:
            self._refuse(event, f"more than {LIMIT_VALUES:,} values with aliases expanded; use fewer")
        if depth > LIMIT_DEPTH:
            self._refuse(event, f"nested more than {LIMIT_DEPTH} levels deep; flatten it")

    def _value(self, event: yaml.Event, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._refuse(
                    event,
                    f"no finished anchor {shown(f'&{event.anchor}')} above; define it, or quote the text",
                )
            value, values, levels = self._anchors[event.anchor]
            self._grow(event, values, depth + levels)
            return copy.deepcopy(value)
        assert isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent)
        if event.tag is not None:
            self._refuse(event, f"the tag {shown(event.tag)} is not supported; remove it, or quote the text")
        values_before, deepest_before, self._deepest = self._values, self._deepest, depth
        self._grow(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.style is None and event.value in _NULLS else self._text(event)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        else:
            value = members = list[object]()
            while not isinstance(member := self._next(), yaml.SequenceEndEvent):
                members.append(self._value(member, depth + 1))
        if event.anchor is not None:
            self._anchors[event.anchor] = value, self._values - values_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _text(self, event: yaml.ScalarEvent) -> str:
        try:  # JSON writes a character beyond U+FFFF as two escapes
            return event.value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            self._refuse(event, "half of a surrogate pair; write the character itself")

    def _mapping(self, depth: int) -> dict[str, object]:
        mapping: dict[str, object] = {}
        seen: set[str] = set()
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            key = self._value(event, depth)
            if isinstance(event, yaml.ScalarEvent):
                key = self._text(event)
            if not isinstance(key, str):
                self._refuse(event, "a key must be text, not a list or mapping; quote it")
            if key in seen:
                self._refuse(event, f"the key {shown(key)} appears twice; keep one")
            seen.add(key)
            value = self._value(self._next(), depth)
            if not (key == "<<" and isinstance(event, yaml.ScalarEvent) and event.style is None):
                mapping[key] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    self._refuse(event, "`<<` merges mappings only; write `<<: *name`")
                for name, member in merged.items():
                    mapping.setdefault(name, member)
        return mapping
