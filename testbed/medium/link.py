"""What a link does to the frames that one interface receives."""

from dataclasses import dataclass

FULL_FRAME_BYTES = 1514  # on Ethernet with an MTU of 1,500
# A rate-limited link holds this many full frames, and drops what arrives beyond them.
LINK_QUEUE_FRAMES = 128


@dataclass(frozen=True, slots=True)
class Link:
    """The meanings are netem's. Probabilities are per frame, drawn separately for each listener."""

    delay_s: float = 0.0
    jitter_s: float = 0.0  # uniform in delay +- jitter; frames may overtake each other
    loss: float = 0.0  # the long-run share lost
    burst: float | None = None  # mean frames lost in a row (Gilbert-Elliott); None: independent
    rate_bps: float | None = None
    duplicate: float = 0.0
    corrupt: float = 0.0  # one bit is flipped
    reorder: float = 0.0  # the frame skips the delay

    def transitions(self) -> tuple[float, float]:
        """The Gilbert-Elliott chances per frame of entering and of leaving the state that loses all."""
        assert self.burst is not None
        leave = 1 / self.burst
        return leave * self.loss / (1 - self.loss), leave
