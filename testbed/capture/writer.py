"""Writes each channel as a pcapng file.

Each port is an interface of the file, named after its node. A frame is thus put down to the port that it came
from, whatever addresses it holds, and the rules survive Wireshark's filtering and merging.
"""

import contextlib
import struct
from pathlib import Path

from skyhop.errors import SkyhopError
from skyhop.testbed.capture import pcapng
from skyhop.testbed.capture.sender import Sender
from skyhop.testbed.measure.folder import file_name
from skyhop.testbed.medium.topology import ChannelPlan, Port
from skyhop.testbed.scenario.plan.plan import Plan

_PACKET_HEAD = struct.Struct("<5I")
_BUFFER_BYTES = 1 << 16
_NANOSECONDS = b"\x09"


class _File:
    """Grows by whole blocks, so it can be read at any time, and after its writer is killed."""

    def __init__(self, path: Path) -> None:
        self.path, self.pending, self._size_bytes = path, bytearray(), 0
        self.interfaces = 0
        self.file = path.open("wb", buffering=0)

    def flush(self) -> None:
        try:
            while self.pending:
                del self.pending[: self.file.write(self.pending)]
            self._size_bytes = self.file.tell()
        except OSError as error:
            with contextlib.suppress(OSError):
                self.file.truncate(self._size_bytes)
            raise SkyhopError(
                f"cannot write {self.path}: {error.strerror}; make room, or leave out --pcap"
            ) from None


class Captures:
    """A frame's stamp is the wall-clock time at which it went on the air. `epoch_s` is scenario time 0."""

    def __init__(self, folder: Path, plan: Plan, epoch_s: float) -> None:
        self._epoch_ns, self._speed = round(epoch_s * 1e9), plan.speed
        self._files: list[_File] = []
        self._places: dict[Port, tuple[_File, int]] = {}
        self._numbers: dict[tuple[Port, ChannelPlan], int] = {}
        for channel in plan.channels:
            self._files.append(
                file := _File(folder / f"{file_name(channel.name.replace('/', '-', 1))}.pcapng")
            )
            head = struct.pack("<IHHq", pcapng.BYTE_ORDER_MAGIC, 1, 0, -1)
            file.pending += pcapng.block(pcapng.SECTION, head, {pcapng.APPLICATION: b"Skyhop"})
            for port in channel.ports:
                self._add_interface(file, port, channel)
        self.flush()

    def hand_over(self, now: float, client: Port, followed: ChannelPlan) -> None:
        """The client now keeps another station's timetable, so it gets a further interface in its file."""
        if (client, followed) in self._numbers:
            self._places[client] = self._places[client][0], self._numbers[client, followed]
        else:
            self._add_interface(self._places[client][0], client, followed)

    def tap(self, start_s: float, end_s: float, sender: Port, frame: bytes) -> None:
        """`end_s` is not kept: the audit works it out for itself, from the length and the rate."""
        file, number = self._places[sender]
        stamp_ns = self._epoch_ns + round(start_s / self._speed * 1e9)
        head = _PACKET_HEAD.pack(number, *divmod(stamp_ns, 1 << 32), len(frame), len(frame))
        file.pending += pcapng.block(pcapng.PACKET, head + frame)
        if len(file.pending) > _BUFFER_BYTES:
            file.flush()

    def flush(self) -> None:
        for file in self._files:
            file.flush()

    def close(self) -> None:
        self.flush()
        for file in self._files:
            file.file.close()

    def _add_interface(self, file: _File, port: Port, followed: ChannelPlan) -> None:
        sender = Sender(port.site.name, port.channel.name, self._epoch_ns, self._speed)
        if (rules := port.channel.rules) and followed.rules:
            broadcasts = port is port.channel.broadcaster
            sender = sender._replace(
                window="segment" if broadcasts else "silence",
                rate_bps=rules.broadcaster_bps if broadcasts else rules.client_bps,
                segment_s=followed.rules.timetable.segment_s,
                silence_s=followed.rules.timetable.silence_s,
                standard=port.channel.radio.standard.name if port.channel.radio else None,
            )
        options = {
            pcapng.NAME: sender.name.encode(),
            pcapng.COMMENT: sender.comment().encode(),
            pcapng.RESOLUTION: _NANOSECONDS,
        }
        file.pending += pcapng.block(pcapng.INTERFACE, struct.pack("<HHI", pcapng.ETHERNET, 0, 0), options)
        self._places[port], self._numbers[port, followed] = (file, file.interfaces), file.interfaces
        file.interfaces += 1
