"""A cell: its station, its clients, their mesh and their uplink."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skyhop.testbed.scenario.demand import ItemChoice, Requests
from skyhop.testbed.scenario.input_files import Mobility
from skyhop.testbed.scenario.links import LinkSection
from skyhop.testbed.scenario.orbit import SiteSection
from skyhop.testbed.scenario.quantities import (
    CacheRoom,
    Coordinate,
    Count,
    Distance,
    Number,
    Rate,
    Segment,
    Span,
    Time,
)
from skyhop.testbed.scenario.radio import RadioSection, check_radio_keys
from skyhop.testbed.scenario.section import AnyCase, KeyProblem, Options, PolicyName, Section

MAX_CLIENTS_IN_CELL = 10_000


class StationSection(Section):
    rate: Rate
    cache: CacheRoom | None = None
    policy: PolicyName | None = None  # ett, below a satellite
    options: Options | None = None
    schedule: Annotated[Literal["mad", "flat"], AnyCase] = "mad"
    segment: Segment | None = None
    silence: Time | None = None
    position: tuple[Coordinate, Coordinate] | None = None  # without one, it reaches its whole cell

    @model_validator(mode="after")
    def _segments(self) -> Self:
        if self.silence and self.segment is None:
            raise KeyProblem("segment", "is needed with 'silence'; write it like 100 (blocks) or 100ms")
        if self.segment and self.silence is None:
            raise KeyProblem("silence", "is needed with 'segment'; write it like 400ms")
        return self


class ClientsSection(Section):
    count: Annotated[Count, Field(ge=1, le=MAX_CLIENTS_IN_CELL)]
    cache: CacheRoom | None = None
    policy: PolicyName | None = None  # lru with a cache, else none
    options: Options | None = None
    popularity: Annotated[Literal["known", "announced", "learned"], AnyCase] | None = None
    tune_in: bool = False
    roam: bool | None = None
    gateway: Annotated[Count, Field(ge=1, le=65535)] | None = None  # the HTTP port, on the node's loopback

    @property
    def policy_name(self) -> str:
        return self.policy or ("lru" if self.cache else "none")

    @model_validator(mode="after")
    def _room(self) -> Self:
        if self.policy_name != "none" and self.cache is None:
            raise KeyProblem("cache", f"policy {self.policy} needs one; write it like 20, 5MB or 20%")
        return self


class Power(Section):
    """Watts in each state of a client's radio. The defaults are of the order of an 802.11b card's."""

    sending: Number = 1.4
    receiving: Number = 1.0
    idle: Number = 0.83
    asleep: Number = 0.13


class MeshSection(Section):
    rate: Rate | None = None  # the station's, or 11mbit
    range: Distance | None = None  # without one, all hear all
    ranges: Annotated[list[Distance], Field(min_length=1)] | None = None  # dealt to the clients in turn
    area: tuple[Distance, Distance] | None = None
    positions: list[tuple[Coordinate, Coordinate]] | None = None
    mobility: Mobility | None = None
    hello: Annotated[Span, Field(ge=0.01)] = 1.0
    hop_limit: Annotated[Count, Field(ge=1, le=255)] = 8
    call_hops: Annotated[Count, Field(le=255)] | None = None  # the policy's own: 4 for coop, else 0
    timeout: Span = 0.1
    collisions: bool = False
    power: Power = Power()

    @model_validator(mode="after")
    def _placed(self) -> Self:
        self.one_of("range", "ranges", required=False)
        from_file = self.mobility is not None and self.mobility.file is not None
        if from_file:
            self.refuse(["positions"], "with a movement file")
        elif (self.mobility or (self.given("range", "ranges") and not self.positions)) and not self.area:
            raise KeyProblem("area", "is needed to place the clients; write it like [600m, 600m]")
        if self.area and not min(self.area) >= 1:
            raise KeyProblem("area", "each side must be 1m or more")
        return self


class CostsSection(Section):
    model: Annotated[Literal["message", "connection"], AnyCase] | None = None
    control: Number | None = None
    fetch: Number | None = None
    update: Number | None = None
    check: Number | None = None
    stale: Number | None = None


class UplinkSection(Section):
    policy: Annotated[str, AnyCase]
    window: Count | None = None
    recompute: Count | None = None
    hold: list[ItemChoice] | None = None
    costs: CostsSection = CostsSection()
    lease: Span | None = None
    retry: Span = 1.0
    link: LinkSection | None = None


class CellSection(Section):
    site: SiteSection | None = None
    station: StationSection | None = None
    clients: ClientsSection
    mesh: MeshSection | None = None
    radio: RadioSection | None = None
    link: LinkSection | None = None
    uplink: UplinkSection | None = None
    requests: Requests | None = None
    ipv6: bool | None = None
    forwarding: bool | None = None
    host: str | None = None  # of a swarm; other back ends have one host

    _radio_keys = model_validator(mode="before")(check_radio_keys)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        positions, count = self.mesh.positions if self.mesh else None, self.clients.count
        if positions is not None and len(positions) != count:
            raise KeyProblem("mesh.positions", f"lists {len(positions)} places for {count} clients")
        if self.clients.popularity == "announced" and not self.station:
            raise KeyProblem("clients.popularity", "only a station announces it; use known or learned")
        return self
