"""What a link does to the frames that one interface receives."""

from dataclasses import dataclass

FULL_FRAME_BYTES = 1514  # on Ethernet with an MTU of 1,500
ETHERNET_HEADER_BYTES = 14
# Unless it is told otherwise, a rate-limited link has room for this many full frames, and drops the rest.
LINK_QUEUE_FRAMES = 128


@dataclass(frozen=True, slots=True)
class Link:
    """Probabilities are per frame, drawn separately for each listener. A lost frame leaves no duplicate."""

    delay_s: float = 0.0
    jitter_s: float = 0.0  # uniform in delay +- jitter; frames may overtake each other
    loss: float = 0.0  # the long-run share lost
    burst: float | None = None  # mean frames lost in a row (Gilbert-Elliott); None: independent
    rate_bps: float | None = None
    duplicate: float = 0.0
    corrupt: float = 0.0  # one bit is flipped
    reorder: float = 0.0  # the frame skips the delay
    queue_frames: int | None = None  # None: LINK_QUEUE_FRAMES

    @property
    def queue_bytes(self) -> int:
        return (self.queue_frames or LINK_QUEUE_FRAMES) * FULL_FRAME_BYTES

    def transitions(self) -> tuple[float, float]:
        """The Gilbert-Elliott chances per frame of entering and of leaving the state that loses all."""
        assert self.burst is not None
        leave = 1 / self.burst
        return leave * self.loss / (1 - self.loss), leave
