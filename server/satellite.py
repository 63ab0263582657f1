"""The satellite broadcaster."""

from collections.abc import Sequence
from typing import Literal

from skyhop.content import Content
from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.carousel import Carousel
from skyhop.protocol.node import SATELLITE_INTERFACE
from skyhop.server.design import Audience, aggregate, wsat

Schedule = Literal["flat", "aggregate", "wsat"]


class Satellite(Carousel):
    """A flat carousel, or MAD on the mixed interests of `audiences`, which follow the order of `contents`."""

    def __init__(
        self,
        name: str,
        pacing: Pacing,
        contents: Sequence[Content],
        secret_key: bytes,
        edition: int = 0,
        schedule: Schedule = "flat",
        audiences: Sequence[Audience] = (),
    ) -> None:
        self._names = [content.entry.name for content in contents]
        self._mix = wsat if schedule == "wsat" else aggregate
        popularity, mad = self.mixed(audiences), schedule != "flat"
        super().__init__(name, SATELLITE_INTERFACE, pacing, contents, secret_key, edition, popularity, mad)

    def set_audiences(self, now: float, audiences: Sequence[Audience]) -> None:
        self.set_popularity(now, self.mixed(audiences))

    def mixed(self, audiences: Sequence[Audience]) -> dict[str, float]:
        return dict(zip(self._names, self._mix(audiences).tolist(), strict=True)) if audiences else {}
