"""The `catalogue` and `requests` sections: what there is, and who wants it."""

from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from skyhop.content.entry import MAX_ITEM_BYTES
from skyhop.protocol.catalogue import MAX_ITEMS
from skyhop.testbed.scenario.input_files import Replay, WorkloadFile
from skyhop.testbed.scenario.quantities import Count, Frequency, Number, Share, Size, Span
from skyhop.testbed.scenario.section import File, KeyProblem, Section

ItemSize = Annotated[Size, Field(le=MAX_ITEM_BYTES)]
ItemChoice = StrictInt | str  # an item's place in the catalogue, from 1, or its name


class JointOperation(Section):
    """Items that are read, or written, as one operation, at Poisson times."""

    items: Annotated[list[ItemChoice], Field(min_length=1, max_length=1000)]
    rate: Frequency


JointOperations = Annotated[list[JointOperation], Field(min_length=1, max_length=10_000)]


class Updates(Section):
    """Poisson `rates` by item, one `rate` for each, or `joint` writes. The feed and `watch` write too."""

    rates: list[Frequency] | None = None
    rate: Frequency | None = None
    joint: JointOperations | None = None
    watch: bool | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        self.one_of("rates", "rate", "joint", required=False)
        return self


class CatalogueSection(Section):
    items: Annotated[Count, Field(ge=1, le=MAX_ITEMS)] | None = None
    directory: File | None = None
    workload: WorkloadFile | None = None
    size: ItemSize | None = None
    sizes: Annotated[list[ItemSize], Field(min_length=1)] | None = None
    max_size: ItemSize | None = None
    repair: Share = 0.0
    updates: Updates | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("items", "directory", "workload")
        if self.items:
            self.one_of("size", "sizes")
        if self.directory:
            self.refuse(["size", "sizes"], "on a directory, whose files have their own sizes")
        elif self.updates and self.updates.watch:
            raise KeyProblem("updates.watch", "needs a 'directory' to watch")
        if self.workload:
            self.refuse(["sizes"], "on a workload; use 'size' or 'max_size'")
            if self.workload.skip_missing:
                raise KeyProblem(
                    "workload.skip_missing", "has no effect here; give it to 'replay' or 'counts'"
                )
        else:
            self.refuse(["max_size"], "without a 'workload'")
        return self


class Zipf(Section):
    alpha: Annotated[Number, Field(le=20)] = 1.0
    first: Annotated[Count, Field(ge=1)] = 1
    length: Annotated[Count, Field(ge=1)] | None = None
    shuffle: bool = False


class Interests(Section):
    """Without any of these, all items are equally popular."""

    zipf: Zipf | None = None
    weights: list[Number] | None = None
    counts: WorkloadFile | None = None

    @model_validator(mode="after")
    def _one_popularity(self) -> Self:
        self.one_of("zipf", "weights", "counts", required=False)
        if self.weights is not None and not any(self.weights):
            raise KeyProblem("weights", "no item is ever requested; give one a weight above 0")
        return self


class Learn(Section):
    """Nodes are told the counts of past requests alone: those of `history`, and those replayed so far."""

    every: Span | None = None
    until: Span | None = None
    half_life: Span | None = None
    history: WorkloadFile | None = None

    @model_validator(mode="after")
    def _something_to_count(self) -> Self:
        if not self.given("every", "until", "history"):
            raise ValueError("needs at least one of: every, until, history")
        if not self.given("every", "until"):
            self.refuse(["half_life"], "without 'every' or 'until'")
        if self.every and self.until and self.until < self.every:
            raise KeyProblem("until", "is before the first count; make it at least as long as 'every'")
        return self


class Requests(Interests):
    rate: Frequency | None = None
    replay: Replay | None = None
    learn: Learn | None = None
    joint: JointOperations | None = None
    deadline: Span | None = None
    deadlines: Annotated[list[Span], Field(min_length=1)] | None = None  # equally likely

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("rate", "replay", "joint")
        self.one_of("deadline", "deadlines", required=False)
        if self.replay:
            self.refuse(["zipf", "weights", "counts"], "with 'replay', whose file says what is asked for")
        else:
            self.refuse(["learn"], "without 'replay'")
        if self.joint:
            self.refuse(["zipf", "weights", "counts"], "with 'joint', which says what is asked for")
            if not any(operation.rate for operation in self.joint):
                raise KeyProblem("joint", "no item is ever requested; give one operation a rate above 0")
        return self
