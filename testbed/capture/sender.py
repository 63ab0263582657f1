"""Who sent a captured frame, and under which rules. It travels as the comment of a pcapng interface."""

import json
import math
from typing import Literal, NamedTuple

from skyhop.testbed.medium.wifi.standards import STANDARDS

FORMAT = 2  # which adds `standard`; a sender with none is still written as format 1


class Sender(NamedTuple):
    """Rates and spans are in scenario time, which is 0 at `epoch_ns` on the capture's clock."""

    name: str
    channel: str
    epoch_ns: int
    speed: float
    window: Literal["segment", "silence"] | None = None  # None on the uplink, which has no rules
    rate_bps: float = math.inf
    segment_s: float = math.inf
    silence_s: float = math.inf
    standard: str | None = None  # of a real radio

    def comment(self) -> str:
        """JSON has no infinity, so such values are left out."""
        finite = {key: value for key, value in self._asdict().items() if value != math.inf}
        if self.standard is None:
            del finite["standard"]
        return json.dumps({"skyhop": FORMAT if self.standard else 1, **finite})

    @classmethod
    def from_comment(cls, comment: bytes) -> "Sender | None":
        """None for someone else's comment. Raises ValueError for one of ours that cannot be used."""
        if not comment.startswith(b'{"skyhop":'):
            return None
        try:
            fields = json.loads(comment)
            version = fields.pop("skyhop")
            if version in (1, FORMAT) and (sender := cls(**fields))._is_sound():
                return sender
        except (ValueError, TypeError, RecursionError, OverflowError):
            version = FORMAT
        if version not in (1, FORMAT):
            raise ValueError(f"its rules have format {version!r}, not 1 or {FORMAT}; upgrade Skyhop")
        raise ValueError("a sender's rules cannot be read")

    def _is_sound(self) -> bool:
        return (
            (type(self.name), type(self.channel), type(self.epoch_ns)) == (str, str, int)
            and 0 <= self.epoch_ns < 2**64
            and self.window in ("segment", "silence", None)
            and 1e-9 < self.speed < 1e9
            and float(self.rate_bps) > 1e-9 < self.rate_bps
            and self.segment_s >= 0 <= self.silence_s
            and float(self.segment_s + self.silence_s) > 0
            and (self.standard is None or self._has_rate())
        )

    def _has_rate(self) -> bool:
        return self.standard in STANDARDS and STANDARDS[self.standard].modulation(self.rate_bps) is not None
