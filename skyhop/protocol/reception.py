"""Whether a listener is hearing its broadcast, and when it last did."""

from skyhop.protocol.catalogue import Catalogue
from skyhop.protocol.wire import MAX_FRAME_BYTES, Beacon, Block, Packet, Page

_LEAST_GAP_S = 5.0
_GAP_PERIODS, _GAP_FRAMES = 3, 20


class Reception:
    """Only the catalogue's own pages and blocks count, so another satellite does not pass for the signal."""

    def __init__(self) -> None:
        self.heard_at: float | None = None
        self.frames = 0
        self._longest_gap_s = _LEAST_GAP_S

    def hear(self, now: float, packet: Packet, catalogue: Catalogue) -> None:
        """Call it once the receiver has had the packet."""
        if (type(packet) is Block and catalogue.find(packet.item, packet.version)) or (
            type(packet) is Page and catalogue.knows(packet)
        ):
            self.heard_at = now
            self.frames += 1
        elif type(packet) is Beacon and packet.pace:
            frame_s = packet.segment_s / packet.pace * (1 if packet.by_blocks else MAX_FRAME_BYTES)
            period_s = packet.segment_s + packet.silence_s
            self._longest_gap_s = max(_LEAST_GAP_S, _GAP_PERIODS * period_s, _GAP_FRAMES * frame_s)

    def has_signal(self, now: float) -> bool:
        """A gap is a loss only once the broadcaster's silences and rate cannot explain it."""
        return self.heard_at is not None and now - self.heard_at <= self._longest_gap_s
