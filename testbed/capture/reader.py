"""Reads pcap and pcapng files, plain or gzipped.

scapy's readers drop an interface's comment, where the rules are, and end in silence at a damaged block.
"""

import gzip
import struct
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

from skyhop.errors import InputError
from skyhop.testbed.capture import pcapng
from skyhop.testbed.capture.sender import Sender

_PCAP_TICKS_PER_S = {0xA1B2C3D4: 10**6, 0xA1B23C4D: 10**9}
_LARGEST_BLOCK_BYTES = 1 << 24
_UNREAD_PACKETS = (2, pcapng.SIMPLE_PACKET)


class Frame(NamedTuple):
    number: int  # from 1, as in Wireshark
    stamp_ns: int
    size_bytes: int  # on the air; `data` may have been cut shorter
    data: bytes
    link_type: int
    sender: Sender | None  # None unless the arbiter captured it


class _Interface(NamedTuple):
    link_type: int
    ticks_per_s: int
    offset_s: int = 0
    sender: Sender | None = None


class Damaged(InputError):
    """The file is a capture, and the frames so far were whole."""


class CaptureFile:
    """Iterate over it for its frames."""

    def __init__(self, path: Path) -> None:
        self._path, self._count, self._order = path, 0, "<"

    def __iter__(self) -> Iterator[Frame]:
        try:
            with self._path.open("rb") as file:
                self._file: BufferedIOBase = (
                    gzip.GzipFile(fileobj=file) if file.peek()[:2] == b"\x1f\x8b" else file
                )
                yield from self._frames()
        except (EOFError, ValueError, struct.error, zlib.error, gzip.BadGzipFile) as error:
            where = f"after frame {self._count}" if self._count else "before its first frame"
            reason = str(error) if type(error) is ValueError else "a block makes no sense"
            what = (
                f"is cut short {where}" if isinstance(error, EOFError) else f"is damaged {where} ({reason})"
            )
            raise Damaged(f"{self._path} {what}; copy it again, or capture again") from None
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None

    def _frames(self) -> Iterator[Frame]:
        magic = self._file.read(4)
        if int.from_bytes(magic) == pcapng.SECTION:
            return self._pcapng(magic)
        for self._order, number in (("<", int.from_bytes(magic, "little")), (">", int.from_bytes(magic))):
            if number in _PCAP_TICKS_PER_S:
                return self._pcap(_PCAP_TICKS_PER_S[number])
        what = "is not a pcap or pcapng file" if magic else "is empty"
        raise InputError(f"{self._path} {what}; make one with 'skyhop run --pcap', tcpdump -w or tshark -w")

    def _pcap(self, ticks_per_s: int) -> Iterator[Frame]:
        interface = _Interface(self._unpack("16xI", self._read(20))[0] & 0xFFFF, ticks_per_s)
        while first := self._file.read(1):
            seconds, ticks, kept, size = self._unpack("4I", first + self._read(15))
            yield self._frame(interface, seconds * ticks_per_s + ticks, size, self._read(kept))

    def _pcapng(self, start: bytes) -> Iterator[Frame]:
        interfaces: list[_Interface] = []
        while start:
            head = start + self._read(12 - len(start))
            if int.from_bytes(head[:4]) == pcapng.SECTION:
                self._order = ">" if int.from_bytes(head[8:]) == pcapng.BYTE_ORDER_MAGIC else "<"
                interfaces = []
            kind, length = self._unpack("II", head)
            block = head + self._read(length - 12)
            if block[-4:] != head[4:8]:
                raise ValueError("a block's two lengths differ")
            body = block[8:-4]
            if kind == pcapng.INTERFACE:
                interfaces.append(self._interface(body))
            elif kind == pcapng.PACKET:
                number, high, low, kept, size = self._unpack("5I", body)
                if number >= len(interfaces) or kept > len(body) - 20:
                    raise ValueError("a frame does not fit its block or its interface")
                yield self._frame(interfaces[number], high << 32 | low, size, body[20 : 20 + kept])
            elif kind in _UNREAD_PACKETS:
                raise InputError(f"{self._path} has an old kind of block; convert it with 'editcap IN OUT'")
            start = self._file.read(1)

    def _interface(self, body: bytes) -> _Interface:
        interface, place = _Interface(self._unpack("H", body)[0], 10**6), 8
        while place < len(body):
            code, length = self._unpack("HH", body[place : place + 4])
            value = body[place + 4 : place + 4 + length]
            place += 4 + len(pcapng.padded(value))
            if code == pcapng.RESOLUTION:
                binary, power = divmod(self._unpack("B", value)[0], 128)
                interface = interface._replace(ticks_per_s=(2 if binary else 10) ** power)
            elif code == pcapng.OFFSET:
                interface = interface._replace(offset_s=self._unpack("q", value)[0])
            elif code == pcapng.COMMENT:
                interface = interface._replace(sender=Sender.from_comment(value) or interface.sender)
        return interface

    def _frame(self, interface: _Interface, ticks: int, size_bytes: int, data: bytes) -> Frame:
        self._count += 1
        stamp_ns = ticks * 10**9 // interface.ticks_per_s + interface.offset_s * 10**9
        return Frame(self._count, stamp_ns, size_bytes, data, interface.link_type, interface.sender)

    def _read(self, size_bytes: int) -> bytes:
        if not 0 <= size_bytes <= _LARGEST_BLOCK_BYTES:
            raise ValueError("a length is impossible")
        if len(data := self._file.read(size_bytes)) < size_bytes:
            raise EOFError
        return data

    def _unpack(self, layout: str, data: bytes) -> tuple[int, ...]:
        return struct.unpack_from(self._order + layout, data)
