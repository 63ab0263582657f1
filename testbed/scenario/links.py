"""Links, as scenarios, events and `skyhop link set` give them."""

import dataclasses
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema, model_validator

from skyhop.testbed.medium.link import Link
from skyhop.testbed.scenario.input_files import TraceFile
from skyhop.testbed.scenario.quantities import Count, Number, Share, Time, bits_per_second
from skyhop.testbed.scenario.section import KeyProblem, Section

_LONGEST_DELAY_S = 120
_LONGEST_QUEUE_FRAMES = 100_000
_FIELDS = {"delay": "delay_s", "jitter": "jitter_s", "rate": "rate_bps", "queue": "queue_frames"}


def _link_rate(value: object) -> float:
    if str(value).lower() in ("none", "unlimited"):
        return 0.0
    if not 1e3 <= (rate := bits_per_second(value)) <= 1e11:
        raise ValueError(f"{value} is out of range; use 1kbit to 100gbit, or 'unlimited'")
    return rate


LinkRate = Annotated[
    float,
    BeforeValidator(_link_rate),
    PlainSerializer(lambda rate: f"{rate:.15g}bit" if rate else "unlimited"),
    WithJsonSchema({"type": "string", "examples": ["2mbit", "unlimited"]}),
]


class LinkValues(Section):
    """Only the values given change."""

    delay: Annotated[Time, Field(le=_LONGEST_DELAY_S)] | None = None
    jitter: Time | None = None
    loss: Share | None = None
    burst: Number | None = None  # 0 makes loss independent again
    rate: LinkRate | None = None
    queue: Annotated[Count, Field(ge=1, le=_LONGEST_QUEUE_FRAMES)] | None = None  # in full frames
    duplicate: Share | None = None
    corrupt: Share | None = None
    reorder: Share | None = None

    def over(self, link: Link) -> Link:
        """`link` with these values. Raises KeyProblem if together they cannot be applied."""
        changes = {_FIELDS.get(key, key): getattr(self, key) for key in self.given(*LinkValues.model_fields)}
        changes |= {key: None for key in ("burst", "rate_bps") if changes.get(key) == 0}
        link = dataclasses.replace(link, **changes)
        if link.jitter_s > link.delay_s:
            raise KeyProblem("jitter", "is more than the delay, so some frames would have to arrive early")
        if link.reorder and not link.delay_s:
            raise KeyProblem("reorder", "lets a frame skip the delay, so it needs a delay")
        if link.burst is not None and link.loss < 1:
            shortest = max(1, link.loss / (1 - link.loss))
            if link.burst < shortest - 1e-9:
                raise KeyProblem("burst", f"a loss of {link.loss:.2%} needs bursts of {shortest:g} or more")
        return link


class LinkSection(LinkValues):
    """What a `trace` recorded is added to the other values."""

    trace: TraceFile | None = None

    @model_validator(mode="after")
    def _applicable(self) -> Self:
        self.over(Link())
        if self.loss is None:
            self.refuse(["burst"], "without 'loss'")
        if not (self.rate or self.trace):
            self.refuse(["queue"], "without 'rate' or 'trace'")
        return self


Interface = Literal["radio0", "sat0", "up0"]
