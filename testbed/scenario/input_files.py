"""The keys that name an input file, with the options for reading it."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from skyhop.testbed.scenario.quantities import Factor, Span, Speed, Time
from skyhop.testbed.scenario.section import AnyCase, File, KeyProblem, Section


class InputFile(Section):
    """A file with options for reading it. A bare path stands for `{file: path}`."""

    file: File
    encoding: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given

    def options(self, *without: str) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None and key not in ("file", *without)}


class TableFile(InputFile):
    format: Annotated[str, AnyCase] | None = None
    header: str | int | None = None
    time: str | int | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None


class TraceFile(TableFile):
    step: Span | None = None
    delay: str | int | None = None
    loss: str | int | None = None
    rate: str | int | None = None
    delay_unit: str | None = None
    loss_unit: str | None = None
    rate_unit: str | None = None
    round_trip: bool | None = None


class WorkloadFile(TableFile):
    item: str | int | None = None
    size: str | int | None = None
    client: str | int | None = None
    count: str | int | None = None
    method: str | int | None = None
    status: str | int | None = None
    query: str | int | None = None
    only_successful: bool | None = None
    skip_missing: bool | None = None  # leave out the requests for what the catalogue lacks


class Replay(WorkloadFile):
    speed: Factor = 1.0


class Mobility(Section):
    model: Annotated[Literal["waypoint", "file"], AnyCase] | None = None
    speed: tuple[Speed, Speed] | None = None
    pause: Time | None = None
    file: File | None = None
    encoding: str | None = None
    format: Annotated[str, AnyCase] | None = None
    header: str | int | None = None
    time: str | int | None = None
    node: str | int | None = None
    x: str | int | None = None
    y: str | int | None = None
    time_unit: str | None = None
    position_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    activity: File | None = None  # SUMO's file of when each vehicle starts and stops

    def options(self) -> dict[str, Any]:
        """Those for reading the file."""
        return {
            key: value
            for key, value in self
            if value is not None and key not in ("model", "speed", "pause", "file")
        }

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.one_of("speed", "file")
        if self.model not in (None, "file" if self.file else "waypoint"):
            raise KeyProblem("model", "'waypoint' takes a 'speed', and 'file' a 'file'")
        self.refuse(["pause"] if self.file else self.options(), "on this model")
        if self.speed and not self.speed[0] <= self.speed[1] <= 1000:
            raise KeyProblem("speed", "write the slowest first, and stay under 1000m/s: [0m/s, 2m/s]")
        return self
