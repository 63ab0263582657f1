"""Turns the daemons' flags into settings. They are written as in a scenario."""

import fcntl
import math
import re
import secrets
import socket
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from skyhop.client.cache import CacheSettings
from skyhop.client.mirror.mirror import MirrorSettings
from skyhop.client.node import ClientSettings
from skyhop.client.paced import LONGEST_SEGMENT_S
from skyhop.client.policies import POLICIES as CLIENT_POLICIES
from skyhop.client.policy import ClientPolicy
from skyhop.content import coding
from skyhop.errors import InputError, MissingExtra
from skyhop.ground_station.policies import POLICIES as STATION_POLICIES
from skyhop.ground_station.relay import StationPolicy
from skyhop.ground_station.station import StationSettings
from skyhop.mesh.lookup import MeshSettings
from skyhop.protocol.broadcaster import BEACON_BYTES, Pacing, segment_for_blocks_s
from skyhop.protocol.cache import Capacity
from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE
from skyhop.protocol.timetable import Timetable
from skyhop.protocol.wire import MAX_FRAME_BYTES
from skyhop.server.directory import is_listed
from skyhop.testbed.cli.standalone.keys import read_public_key
from skyhop.testbed.inputs.workload import read_workload
from skyhop.testbed.scenario.plan.policies import bind_options, find_policy
from skyhop.testbed.scenario.quantities import CacheRoom, Rate, Segment, Share, Span
from skyhop.testbed.scenario.section import KeyProblem

Policy = TypeVar("Policy")

_LEAD_S = 0.01  # nothing smooths the frames that are sent early, so this is also the longest burst
_PARTIAL_BYTES = {False: 64 << 20, True: 2 << 30}  # in memory, and on disk
_LONGEST_SILENCE_S = 3600
_SIOCGIFHWADDR = 0x8927


def parse(flag: str, quantity: Any, text: str) -> Any:
    try:
        return TypeAdapter(quantity).validate_python(text)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise InputError(f"{flag}: {problem}") from None


def repair_share(text: str) -> float:
    share: float = parse("--repair", Share, text)
    if share and not coding.available():
        raise MissingExtra("--repair", "coding")
    return share


def pacing(rate: str, segment: str | None = None, silence: str | None = None) -> Pacing:
    rate_bps = parse("--rate", Rate, rate)
    if segment is None and silence is None:
        return Pacing(rate_bps, lead_s=_LEAD_S, arbitrated=False)
    if segment is None or silence is None:
        raise InputError("--segment and --silence go together; write --segment 100ms --silence 50ms")
    length, silence_s = parse("--segment", Segment, segment), parse("--silence", Span, silence)
    segment_s = length.time_s or segment_for_blocks_s(length.blocks, MAX_FRAME_BYTES, rate_bps)
    shortest_s = (BEACON_BYTES + MAX_FRAME_BYTES) * 8 / rate_bps
    for flag, span_s, longest_s in (
        ("--segment", segment_s, LONGEST_SEGMENT_S),
        ("--silence", silence_s, _LONGEST_SILENCE_S),
    ):
        if not shortest_s <= span_s <= longest_s:
            raise InputError(f"{flag}: at this rate, use {math.ceil(shortest_s * 1e3)}ms to {longest_s:g}s")
    return Pacing(rate_bps, Timetable(segment_s, silence_s), length.blocks, _LEAD_S, arbitrated=False)


def station_settings(
    key: str, channel: Pacing, cache: str, policy: str, counts: Path | None, on_disk: bool
) -> StationSettings:
    capacity, popularity = _capacity(cache), _popularity(counts) if counts else {}
    if not capacity.holds(1, 1):
        raise InputError("--cache: a station relays from its cache; write it like 100 (items) or 1GB")
    _, make_policy = _policy(policy, STATION_POLICIES, StationPolicy)
    return StationSettings(
        read_public_key(key),
        channel,
        capacity,
        make_policy,
        popularity,
        _PARTIAL_BYTES[on_disk],
        announce_popularity=bool(popularity),
    )


def client_settings(
    key: str, direct: bool, cache: str, policy: str, rate_bps: float, on_disk: bool
) -> ClientSettings:
    capacity, (kind, make_policy) = _capacity(cache), _policy(policy, CLIENT_POLICIES, ClientPolicy)
    return ClientSettings(
        read_public_key(key),
        SATELLITE_INTERFACE if direct else RADIO_INTERFACE,
        CacheSettings(Capacity(items=0) if policy == "none" else capacity, make_policy),
        _PARTIAL_BYTES[on_disk],
        MeshSettings(rate_bps, call_hops=kind.call_hops) if kind.cooperates else None,
        secrets.randbits(32),
    )


def mirror_settings(
    folder: Path | None, patterns: list[str], deletes: bool, store: Path | None
) -> MirrorSettings | None:
    if folder is None:
        if patterns or deletes:
            raise InputError(f"--mirror-{'only' if patterns else 'delete'} needs --mirror DIR")
        return None
    if store and (folder.resolve().is_relative_to(store.resolve()) or is_listed(store, folder)):
        raise InputError(f"--mirror {folder} and --store {store} overlap; name two separate folders")
    for pattern in patterns:
        if not pattern or pattern.startswith(("/", ".")) or pattern.endswith("/"):
            raise InputError(
                f"--mirror-only: {pattern!r} can match no file; write it like 'maps/*' or '*.pdf'"
            )
    return MirrorSettings(folder, patterns, deletes)


def client_name(device: str) -> str:
    """The same after a restart, so that the client stays the prime of what it holds."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            hardware = fcntl.ioctl(probe, _SIOCGIFHWADDR, device.encode()[:15].ljust(40, b"\0"))[18:24]
        except OSError:
            hardware = b""
    return f"{socket.gethostname()}-{hardware.hex()}"


def address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:(.+):)?([0-9]{1,5})", text)
    if match is None or int(match[2]) > 65535:
        raise InputError(f"--listen: {text[:80]!r} is no address; write it like 8080 or 0.0.0.0:8080")
    return (match[1] or "127.0.0.1").strip("[]"), int(match[2])


def _capacity(text: str) -> Capacity:
    room = parse("--cache", CacheRoom, text)
    if room.unit == "%":
        raise InputError("--cache: the catalogue's size is not known yet; write it like 100 (items) or 1GB")
    capacity: Capacity = room.capacity(0)
    return capacity


def _policy(
    name: str, built_in: dict[str, type[Policy]], base: type[Policy]
) -> tuple[type[Policy], Callable[..., Policy]]:
    try:
        kind = find_policy(name, built_in, base)
        return kind, bind_options(kind, None)
    except KeyProblem as problem:
        raise InputError(f"--policy: {problem}") from None


def _popularity(path: Path) -> dict[str, float]:
    """A log's `/a/b` is also the directory's `a/b`. A count of 0 would keep an item off the air."""
    workload, counts = read_workload(path), Counter[str]()
    for name, count in zip(workload.names, workload.counts.tolist(), strict=True):
        counts[name.lstrip("/")] += count
    return {name: float(count) for name, count in counts.items() if count}
