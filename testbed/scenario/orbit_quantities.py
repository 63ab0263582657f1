"""The quantities of orbits and link budgets. Many of them may be negative."""

import math
import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, WithJsonSchema

from skyhop.testbed.medium.orbit.modcod import MODCODS, Modcod
from skyhop.testbed.scenario.quantities import number
from skyhop.testbed.scenario.section import nearest

Units = Mapping[str, Callable[[float], float]]
_SIGNED = re.compile(r"([-+\u2212]?)([\d.,_]+(?:e[-+]?\d+)?)(.*)")
_DEGREES: Units = dict.fromkeys(["deg", "degree", "degrees", "\N{DEGREE SIGN}"], float)


def _reader(units: Units, example: str, least: float, most: float, base: str) -> BeforeValidator:
    """`units` turn a value into the `base` unit, in which it must lie from `least` to `most`."""

    def read(value: object) -> float:
        text = str(value)[:40]
        if not (found := _SIGNED.fullmatch("".join(str(value).lower().split()))):
            raise ValueError(f"{text!r} is not a quantity; write it like {example}")
        amount = number(found[2]) * (1 if found[1] in ("", "+") else -1)
        if found[3] in units:
            amount = float(f"{units[found[3]](amount):.15g}")
        elif found[3] or amount:
            raise ValueError(
                f"{text!r} {'has an unknown' if found[3] else 'needs a'} unit; write it like {example}"
            )
        if not least <= amount <= most:
            raise ValueError(f"{text!r} is out of range; use {least:g}{base} to {most:g}{base}")
        return amount + 0.0

    return BeforeValidator(read)


def _written(unit: str) -> PlainSerializer:
    return PlainSerializer(lambda value: f"{value:.15g}{unit}", return_type=str)


def _schema(example: str) -> WithJsonSchema:
    return WithJsonSchema({"type": ["string", "number"], "examples": [example]})


def _quantity(units: Units, example: str, least: float, most: float, base: str) -> tuple[object, ...]:
    return _reader(units, example, least, most, base), _written(base), _schema(example)


def _scaled(**factors: float) -> Units:
    return {unit: float(factor).__mul__ for unit, factor in factors.items()}


def _coordinate(positive: str, negative: str) -> Units:
    signs = {"": 1, positive: 1, negative: -1}
    return _scaled(**{unit + side: sign for unit in ("", *_DEGREES) for side, sign in signs.items()})


def _watts_db(watts: float) -> float:
    return 10 * math.log10(watts) if watts > 0 else -math.inf


def _instant(value: object) -> datetime:
    """A time with no zone is in UTC, as the epochs of orbit files are."""
    try:
        time = datetime.fromisoformat(re.sub(r"\s*(UTC|GMT|Z)$", "", str(value).strip().upper()))
        time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(f"{str(value)[:40]!r} is not a time; write it like 2026-09-11T03:00:00Z") from None
    if not 1957 <= time.year <= 2200:
        raise ValueError(f"the year {time.year} is out of range; use 1957 to 2200")
    return time


def _modcod(value: object) -> Modcod:
    """By its name, or by its number in the standard."""
    wanted = re.sub(r"[\s_-]", "", str(value)).upper()
    for place, modcod in enumerate(MODCODS, 1):
        if wanted in (modcod.name.replace(" ", ""), str(place)):
            return modcod
    hint = nearest(str(value), (modcod.name.lower() for modcod in MODCODS))
    raise ValueError(f"{str(value)[:40]!r} is no MODCOD of DVB-S2; {hint}")


_POWER: Units = {
    "dbw": float,
    "dbm": lambda dbm: dbm - 30,
    "w": _watts_db,
    "kw": lambda kw: _watts_db(1e3 * kw),
}
_HERTZ = _scaled(hz=1e-9, khz=1e-6, mhz=1e-3, ghz=1)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6}
_BAUD = _scaled(**{p + unit: n for p, n in _PREFIXES.items() for unit in ("baud", "bd", "sym/s", "sps")})

Elevation = Annotated[float, *_quantity(_DEGREES, "10deg", 0, 90, "deg")]
Latitude = Annotated[float, *_quantity(_coordinate("n", "s"), "51.5", -90, 90, "deg")]
Longitude = Annotated[float, *_quantity(_coordinate("e", "w"), "-0.14", -180, 360, "deg")]
Height = Annotated[float, *_quantity(_scaled(m=1, km=1e3), "1600m", -500, 50_000, "m")]
Eirp = Annotated[float, *_quantity(_POWER, "36dBW", -100, 150, "dBW")]
Loss = Annotated[float, *_quantity(_scaled(db=1), "2dB", 0, 200, "dB")]
GainOverNoise = Annotated[float, *_quantity({"db/k": float}, "12dB/K", -100, 100, "dB/K")]
Temperature = Annotated[float, *_quantity(_scaled(k=1), "200K", 1, 100_000, "K")]
Gigahertz = Annotated[float, *_quantity(_HERTZ, "14.25GHz", 0.01, 1000, "GHz")]
SymbolRate = Annotated[float, *_quantity(_BAUD, "2Mbaud", 1, 1e12, "baud")]
RainRate = Annotated[float, *_quantity({"mm/h": float, "mm/hr": float}, "5mm/h", 0, 500, "mm/h")]
Instant = Annotated[
    datetime,
    PlainValidator(_instant),
    PlainSerializer(lambda time: time.isoformat().replace("+00:00", "Z"), return_type=str),
    WithJsonSchema({"type": "string", "examples": ["2026-09-11T03:00:00Z"]}),
]
NamedModcod = Annotated[
    Modcod, PlainValidator(_modcod), PlainSerializer(lambda modcod: modcod.name), _schema("QPSK 1/2")
]
