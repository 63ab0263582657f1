"""The part of summary.json that a report shows. Checking it here names the key if a file is damaged."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from skyhop.testbed.measure.programs import ProgramOutcome

Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]


class Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True)


class Counts(Part):
    issued: int
    served: int
    unserved: int


class Latency(Part):
    mean: float | None
    ci95: Amount | None
    p50: float | None
    p95: float | None
    p99: float | None
    max: float | None


class DeadlineFigures(Part):
    missed: int
    share: Amount


class Cost(Part):
    per_operation: float | None
    per_operation_ci95: Amount | None = None
    per_second: float
    per_second_ci95: Amount | None = None
    messages: dict[str, int] = {}
    bytes: float = 0


class Figures(Part):
    """Of a whole run, or of one cell."""

    requests: Counts
    latency_s: Latency
    served_from: dict[str, Amount]
    hits_by_hop: list[Amount] = []
    deadlines: DeadlineFigures | None = None
    cost: Cost | None = None


class Map(Part):
    area_m: tuple[Amount, Amount] | None
    positions_m: list[tuple[float, float] | None]
    ranges_m: list[Amount | None]


class RadioFigures(Part):
    standard: str
    channel: int | None
    sensitivity_dbm: Annotated[float, Field(le=0)]
    range_m: Amount
    station_range_m: Amount | None = None
    station_m: tuple[float, float] | None
    signal: Annotated[list[tuple[Positive, float]], Field(min_length=1)]  # metres and dBm


class Energy(Part):
    mean_j: float | None = None


class Cell(Figures):
    clients: int
    energy: Energy | None = None
    map: Map | None = None
    radio: RadioFigures | None = None
    handovers: int = 0


class Airtime(Part):
    broadcast: float
    peers: float
    announcements: float


class ChannelFigures(Part):
    drops: dict[str, int]
    mechanisms: dict[str, str]
    airtime: Airtime | None = None
    segment_s: Positive | None = None
    silence_s: Positive | None = None


class ExpectedCost(Part):
    per_operation: float | None = None
    per_second: float | None = None


class Expectation(Part):
    expected_s: Amount | None = None
    lower_bound_s: Amount | None = None
    without_caches_s: Amount | None = None
    cost: ExpectedCost | None = None
    not_covered: list[str] = []


class Model(Expectation):
    cells: dict[str, Expectation] = {}


class StalenessFigures(Part):
    share: float
    mean_versions: float
    mean_s: float
    max_s: float


class Timing(Part):
    startup_s: float
    wall_s: float
    lateness_p50_s: float | None
    lateness_p99_s: float | None
    unplanned_drops: int = 0


class LoggedEvent(Part):
    at_s: float
    what: str


class Summary(Figures):
    name: str
    backend: str
    seed: int
    speed: float
    valid: bool
    problems: list[str]
    measured_s: tuple[Amount, Amount]
    timing: Timing
    events: list[LoggedEvent]
    cells: dict[str, Cell]
    channels: dict[str, ChannelFigures]
    model: Model = Model()
    programs: list[ProgramOutcome] = []
    staleness: StalenessFigures | None = None
