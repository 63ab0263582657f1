"""Quantities as people write them, and as the rest of the program wants them: in base units."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from skyhop.protocol.cache import Capacity

_QUANTITY = re.compile(r"([+-]?(?:\d[\d_]*(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.ASCII)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_LARGEST = 1e15


def _spellings(table: Mapping[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in table.items() for name in names.split()}


_SECONDS = _spellings(
    {
        "ns": 1e-9,
        "us usec \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s": 1e-6,
        "ms msec msecs": 1e-3,
        "s sec secs second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hour hours": 3600,
        "d day days": 86400,
    }
)
_METRES = {"m": 1.0, "km": 1000.0}
_PER_SECOND = {"hz": 1.0} | {f"/{unit}": 1 / seconds for unit, seconds in _SECONDS.items()}
_BYTES = {prefix + tail: size for prefix, size in _PREFIXES.items() for tail in ("b", "byte", "bytes")}
_BITS_PER_SECOND = {
    prefix + tail: size
    for prefix, size in _PREFIXES.items()
    for tail in ("bit", "bits", "bit/s", "bits/s", "b/s")
}


def _split(value: object, example: str) -> tuple[float, str]:
    text = " ".join(str(value).split())
    match = None if isinstance(value, bool) else _QUANTITY.fullmatch(text)
    if match is None:
        raise ValueError(f"{text[:40]!r} is not a quantity; write it like {example}")
    digits = match[1].replace("_", "")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(f"the comma in {text!r} is ambiguous; leave it out, or write a decimal point")
    number = float(digits.replace(",", "."))
    if not 0 <= number < _LARGEST:
        raise ValueError(f"{text!r} is {'negative' if number < 0 else 'too large'}; write it like {example}")
    return number + 0.0, match[2].replace(" ", "")


def _parse(value: object, units: Mapping[str, float], example: str) -> float:
    number, unit = _split(value, example)
    if not unit and number == 0:
        return 0.0
    if unit.lower() not in units:
        fault = f"has the unknown unit {unit[:20]!r}" if unit else "needs a unit"
        raise ValueError(f"{str(value)[:40]!r} {fault}; write it like {example}")
    return float(f"{number * units[unit.lower()]:.15g}")  # 270ms is 0.27 s, with no rounding left over


def seconds(value: object) -> float:
    return _parse(value, _SECONDS, "270ms or 20s")


def bits_per_second(value: object) -> float:
    number, unit = _split(value, "2mbit")
    if unit.lower().endswith("bps"):
        bits = f"{number:g}{unit[:-3].lower()}bit"
        raise ValueError(f"tc reads {unit!r} as bytes a second; write {bits} if you mean bits")
    in_bytes = unit.endswith(("B/s", "B/S"))
    return _parse(value, _BITS_PER_SECOND, "2mbit or 2 Mbit/s") * (8 if in_bytes else 1)


def size_bytes(value: object) -> int:
    return round(_parse(value, _BYTES, "1000B, 1KiB or 5MB"))


def share(value: object) -> float:
    fraction = _parse(value, {"%": 0.01}, "0.5%")
    if fraction > 1:
        raise ValueError(f"{value} is more than the whole; use 0% to 100%")
    return fraction


def signed(value: object, units: Mapping[str, float], example: str) -> float:
    """A quantity that may be below zero."""
    text = str(value).strip()
    if text[:1] in ("-", "\N{MINUS SIGN}") and text[1:2] not in ("-", "+"):
        return 0.0 - _parse(text[1:], units, example)
    return _parse(value, units, example)


def power_dbm(value: object) -> float:
    example = "16dBm or 40mW"
    if not str(value).strip().lower().endswith("w") or "db" in str(value).lower():
        return signed(value, {"dbm": 1}, example)
    if not (power_mw := _parse(value, {"mw": 1, "w": 1000}, example)):
        raise ValueError("must be above 0")
    return round(10 * math.log10(power_mw), 9)


def number(value: object) -> float:
    parsed, unit = _split(value, "0.7")
    if unit:
        raise ValueError(f"{str(value)[:40]!r} takes no unit; write a plain number")
    return parsed


def count(value: object) -> int:
    parsed = number(value)
    if not parsed.is_integer():
        raise ValueError(f"{value} is not a whole number; write it like 10")
    return int(parsed)


def _is_plain(value: object) -> bool:
    return not _split(value, "10")[1]


@dataclass(frozen=True)
class Room:
    """A cache: a count of items, a size, or a share of the catalogue's bytes."""

    amount: float
    unit: str

    @classmethod
    def parse(cls, value: object) -> "Room":
        if _is_plain(value):
            return cls(count(value), "")
        return cls(share(value), "%") if "%" in str(value) else cls(size_bytes(value), "B")

    def __str__(self) -> str:
        return f"{self.amount * (100 if self.unit == '%' else 1):.15g}{self.unit}"

    def capacity(self, catalogue_bytes: int) -> Capacity:
        if not self.unit:
            return Capacity(items=self.amount)
        return Capacity(size_bytes=round(self.amount * (catalogue_bytes if self.unit == "%" else 1)))


@dataclass(frozen=True)
class SegmentLength:
    """A count of data blocks, or else a time."""

    blocks: int | None
    time_s: float = 0.0

    @classmethod
    def parse(cls, value: object) -> "SegmentLength":
        length = cls(count(value)) if _is_plain(value) else cls(None, seconds(value))
        if not (length.blocks or length.time_s):
            raise ValueError("a segment cannot be empty; write it like 100 or 100ms")
        return length

    def __str__(self) -> str:
        return str(self.blocks) if self.blocks else f"{self.time_s:.15g}s"


def _written(unit: str, scale: float = 1) -> PlainSerializer:
    return PlainSerializer(lambda value: f"{value * scale:.15g}{unit}", return_type=str)


def _read(units: Mapping[str, float], example: str) -> BeforeValidator:
    return BeforeValidator(lambda value: _parse(value, units, example))


def _schema(example: str) -> WithJsonSchema:
    return WithJsonSchema({"type": ["string", "number"], "examples": [example]})


def _above_zero(parse: Callable[[object], float]) -> BeforeValidator:
    def parse_positive(value: Any) -> float:
        if not (parsed := parse(value)):
            raise ValueError("must be above 0")
        return parsed

    return BeforeValidator(parse_positive)


Time = Annotated[float, BeforeValidator(seconds), Field(le=1e9), _written("s"), _schema("270ms")]
Span = Annotated[float, _above_zero(seconds), Field(le=1e9), _written("s"), _schema("20s")]
Rate = Annotated[
    float, BeforeValidator(bits_per_second), Field(ge=1e3, le=1e11), _written("bit"), _schema("2mbit")
]
Size = Annotated[int, BeforeValidator(size_bytes), _written("B"), _schema("1KiB")]
Share = Annotated[float, BeforeValidator(share), _written("%", 100), _schema("0.5%")]
Frequency = Annotated[float, _read(_PER_SECOND, "10/s"), Field(le=1e6), _written("/s"), _schema("10/s")]
Distance = Annotated[float, _read(_METRES, "250m"), _written("m"), _schema("250m")]
Coordinate = Annotated[
    float, BeforeValidator(lambda value: signed(value, _METRES, "-60m")), _written("m"), _schema("-60m")
]
PowerLevel = Annotated[float, BeforeValidator(power_dbm), _written("dBm"), _schema("16dBm")]
Decibels = Annotated[
    float, BeforeValidator(lambda value: signed(value, {"db": 1}, "6dB")), _written("dB"), _schema("6dB")
]
Speed = Annotated[float, _read({"m/s": 1, "km/h": 1 / 3.6}, "2m/s"), _written("m/s"), _schema("2m/s")]
Number = Annotated[float, BeforeValidator(number)]
Factor = Annotated[float, _above_zero(number)]
Count = Annotated[int, BeforeValidator(count)]
_AS_TEXT = PlainSerializer(lambda value: str(value))  # pydantic 2.7 needs a signature, and `str` has none
CacheRoom = Annotated[Room, PlainValidator(Room.parse), _AS_TEXT, _schema("20%")]
Segment = Annotated[SegmentLength, PlainValidator(SegmentLength.parse), _AS_TEXT, _schema("100ms")]
