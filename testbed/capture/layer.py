"""A scapy layer for the wire format. Once this is imported, `rdpcap` and `sniff` decode Skyhop's packets.

`frame[Skyhop].kind` is "Block", "Beacon" and so on, and `frame[Skyhop].values` has that packet's fields.
"""

from typing import Any, NamedTuple

from skyhop.errors import MissingExtra
from skyhop.protocol import wire
from skyhop.runtime.multicast import UDP_PORTS

try:
    from scapy.config import conf
    from scapy.fields import Field
    from scapy.layers.inet import IP, UDP
    from scapy.layers.l2 import ARP, Ether
    from scapy.packet import Packet, Raw, bind_layers
except ImportError:
    raise MissingExtra("decoding a capture", "capture") from None

MALFORMED = "malformed"
_KINDS = {kind.__name__: kind for kind in wire.KINDS}


class Skyhop(Packet):
    """A datagram is one msgpack array, so it is taken apart and built whole, by `wire`."""

    name = "Skyhop"
    fields_desc = [Field("kind", MALFORMED), Field("values", None)]  # noqa: RUF012

    def do_dissect(self, s: bytes) -> bytes:
        try:
            packet = wire.decode(s)
        except wire.Malformed:
            return s
        self.fields.update(kind=type(packet).__name__, values=packet._asdict())
        return b""

    def self_build(self) -> bytes:
        return b"" if self.kind == MALFORMED else wire.encode(_KINDS[self.kind](**self.values))

    def mysummary(self) -> str:
        return f"Skyhop {self.kind}"


for _port in UDP_PORTS.values():
    bind_layers(UDP, Skyhop, dport=_port)


class Decoded(NamedTuple):
    source: str  # the address that the frame claims
    kind: str  # a packet of the wire format, or another protocol's name
    values: dict[str, Any]


def decode(data: bytes, link_type: int, whole: bool) -> Decoded:
    """`whole` is false if the capture kept only the start of the frame."""
    try:
        frame = conf.l2types.num2layer.get(link_type, Raw)(data)
    except Exception:  # scapy lets out whatever its first layer raises
        frame = Raw(data)
    layers: dict[type, Packet] = {}
    for layer in frame.iterpayloads():
        layers.setdefault(type(layer), layer)
    sources = [getattr(layers[kind], key) for kind, key in _SOURCES if kind in layers]
    source = str(sources[0]) if sources else "unknown"
    if (ours := layers.get(Skyhop)) is not None:
        return Decoded(source, ours.kind if whole or ours.values else "cut short", ours.values or {})
    known = [kind.__name__ for kind in layers if not issubclass(kind, Raw)]
    return Decoded(source, known[:3][-1] if known else "unknown", {})


_SOURCES = ((IP, "src"), (ARP, "psrc"), (Ether, "src"))
