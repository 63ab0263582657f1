"""A cell's real radio: its standard, its power, and how its signal weakens."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from skyhop.testbed.scenario.quantities import Count, Decibels, Distance, Number, PowerLevel, Span
from skyhop.testbed.scenario.section import AnyCase, KeyProblem, Options, PolicyName, Section


class PathLossSection(Section):
    model: PolicyName = "log-distance"
    exponent: Annotated[Number, Field(ge=1, le=10)] | None = None  # log-distance: 3
    at_1m: Annotated[Decibels, Field(ge=0)] | None = None  # log-distance: 40dB
    height: Annotated[Distance, Field(gt=0)] | None = None  # two-ray, of every antenna: 1.5m
    options: Options | None = None  # of a user's class

    @model_validator(mode="after")
    def _for_its_model(self) -> Self:
        if self.model != "log-distance":
            self.refuse(["exponent", "at_1m"], "unless the model is log-distance")
        if self.model != "two-ray":
            self.refuse(["height"], "unless the model is two-ray")
        if ":" not in self.model:
            self.refuse(["options"], "unless the model is a class of your own")
        return self


class FadingSection(Section):
    nakagami: Annotated[Number, Field(ge=0.5, le=1000)]  # m; Rayleigh is 1
    coherence: Span | None = None  # without one, it is drawn for each frame


class ShadowingSection(Section):
    sigma: Annotated[Decibels, Field(ge=0, le=30)]
    coherence: Span | None = None


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda given: given if isinstance(given, dict | Section) else {key: given})


def _named_fading(given: Any) -> Any:
    if isinstance(given, dict | Section):
        return given
    if (name := str(given).strip().lower()) not in ("rayleigh", "none"):
        raise ValueError(f"{name[:40]!r} is unknown; use rayleigh, none, or {{nakagami: 3}}")
    return {"nakagami": 1} if name == "rayleigh" else None


class RadioSection(Section):
    standard: Annotated[Literal["802.11b", "802.11a"], AnyCase]
    tx_power: Annotated[PowerLevel, Field(ge=-50, le=100)] = 16.0
    path_loss: Annotated[PathLossSection, _short_for("model")] | None = None
    fading: Annotated[FadingSection | None, BeforeValidator(_named_fading)] = None
    shadowing: Annotated[ShadowingSection, _short_for("sigma")] | None = None
    channel: Annotated[Count, Field(ge=1, le=255)] | None = (
        None  # without one, the cell has the air to itself
    )
    sensitivity: Annotated[PowerLevel, Field(ge=-101, le=0)] = -82.0
    lock_sinr: Annotated[Decibels, Field(ge=-100, le=60)] = 4.0
    hysteresis: Annotated[Decibels, Field(ge=0, le=100)] | None = None  # of roaming: 3dB

    @model_validator(mode="before")
    @classmethod
    def _has_a_standard(cls, given: Any) -> Any:
        if isinstance(given, dict) and set(given) <= set(cls.model_fields) and not given.get("standard"):
            raise KeyProblem("standard", "is missing; use 802.11b or 802.11a")
        return given


def check_radio_keys(cell: Any) -> Any:
    """Of a cell as written: the disc's keys cannot go with a real radio, and some others need one."""

    def written(section: str, key: str) -> bool:
        value = cell[section].get(key) if isinstance(cell.get(section), dict) else None
        return value is not None and value is not False

    if not isinstance(cell, dict):
        return cell
    if cell.get("radio") is None:
        for section, key in ("station", "position"), ("clients", "roam"):
            if written(section, key):
                raise KeyProblem(f"{section}.{key}", "needs a real radio, like radio: {standard: 802.11b}")
        return cell
    for key in filter(lambda key: written("mesh", key), ["range", "ranges"]):
        raise KeyProblem(f"mesh.{key}", "cannot go with 'radio', whose tx_power and path_loss set the range")
    if written("mesh", "collisions"):
        raise KeyProblem("mesh.collisions", "cannot go with 'radio', on which frames can always collide")
    return cell
