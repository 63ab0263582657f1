"""A cell's `radio`, resolved and checked, and the pace that a station can keep on it."""

import math
from collections.abc import Callable, Iterable, Mapping

from skyhop.content import BLOCK_BYTES
from skyhop.protocol.broadcaster import BEACON_BYTES, Pacing, segment_for_blocks_s
from skyhop.protocol.timetable import NO_SILENCE, Timetable
from skyhop.protocol.wire import BLOCK_OVERHEAD_BYTES, MAX_FRAME_BYTES
from skyhop.testbed.medium.leg import Leg
from skyhop.testbed.medium.link import FULL_FRAME_BYTES
from skyhop.testbed.medium.wifi.fading import Nakagami, Shadowing
from skyhop.testbed.medium.wifi.path_loss import PATH_LOSSES, PathLoss
from skyhop.testbed.medium.wifi.settings import QUEUE_FRAMES, RadioSettings
from skyhop.testbed.medium.wifi.standards import STANDARDS, Standard
from skyhop.testbed.scenario.cells import CellSection, StationSection
from skyhop.testbed.scenario.plan.policies import bind_options, find_class
from skyhop.testbed.scenario.radio import PathLossSection, RadioSection
from skyhop.testbed.scenario.section import KeyProblem

_HYSTERESIS_DB = 3.0
_SHARED_KEYS = ("standard", "path_loss", "fading", "shadowing", "sensitivity", "lock_sinr")
_SPARE_DEVIATIONS = 4  # of the sum of a segment's back-offs, by which it may exceed their mean
_FRAMES_WITHOUT_SEGMENTS = 1000  # over which a station with no silences spreads that allowance
_SAMPLE_DISTANCES_M = (1.0, 10.0, 100.0, 1e3, 1e4, 1e6)


def plan_radio(
    cell: CellSection, make_tracks: Callable[[], list[Iterable[Leg]]] | None, lead_s: float
) -> RadioSettings:
    """Clients with no positions all stand at the origin."""
    radio, station = cell.radio, cell.station
    assert radio
    standard = STANDARDS[radio.standard]
    _check_keys(cell, radio, standard)
    fading, shadowing = radio.fading, radio.shadowing
    early_frames = lead_s / (standard.difs_s + standard.frame_s(0, station.rate)) if station else 0
    hysteresis_db = _HYSTERESIS_DB if radio.hysteresis is None else radio.hysteresis
    settings = RadioSettings(
        standard,
        _path_loss(radio.path_loss or PathLossSection(), standard),
        Nakagami(fading.nakagami, fading.coherence) if fading else None,
        Shadowing(shadowing.sigma, shadowing.coherence) if shadowing and shadowing.sigma else None,
        radio.sensitivity,
        radio.lock_sinr,
        radio.tx_power,
        make_tracks or (lambda: [[Leg(0, 0, 0)] for _ in range(cell.clients.count)]),
        station.position if station else None,
        hysteresis_db if cell.clients.roam else None,
        max(QUEUE_FRAMES, math.ceil(early_frames / 2)),  # it hands frames over early, the more at --speed
    )
    if (at_1m_dbm := radio.tx_power - settings.path_loss.loss_db(1.0)) < radio.sensitivity:
        raise KeyProblem(
            "radio.tx_power",
            f"reaches nobody: it is {at_1m_dbm:.4g}dBm at 1m, below the sensitivity of "
            f"{radio.sensitivity:g}dBm; raise it, or lower the path loss",
        )
    return settings


def station_pacing(station: StationSection, standard: Standard, block_bytes: int, lead_s: float) -> Pacing:
    """Each frame is allowed its DIFS and a little over the mean back-off, so that a segment does not overrun.

    The pacing's rate is what is left for the bytes of full blocks.
    """
    segment = station.segment if station.silence else None
    full_bytes, cw = BLOCK_BYTES + BLOCK_OVERHEAD_BYTES, standard.cw_min
    frames: float = _FRAMES_WITHOUT_SEGMENTS
    if segment:
        mean_s = standard.difs_s + cw / 2 * standard.slot_s + standard.frame_s(full_bytes, station.rate)
        frames = segment.blocks or segment.time_s / mean_s
    slots = min(cw, cw / 2 + _SPARE_DEVIATIONS * math.sqrt(cw * (cw + 2) / 12 / frames))
    access_s = standard.difs_s + slots * standard.slot_s

    def frame_s(size_bytes: int) -> float:
        return access_s + standard.frame_s(size_bytes, station.rate)

    rate_bps = full_bytes * 8 / frame_s(full_bytes)
    if not (segment and station.silence):
        return Pacing(rate_bps, NO_SILENCE, None, lead_s, frame_s=frame_s)
    segment_s, shortest_s = segment.time_s, frame_s(BEACON_BYTES) + frame_s(MAX_FRAME_BYTES)
    if segment.blocks:
        segment_s = segment_for_blocks_s(segment.blocks, block_bytes, rate_bps) + frame_s(0)
    elif segment_s < shortest_s:
        raise KeyProblem("segment", _too_short("a beacon and a frame", standard, station.rate, shortest_s))
    return Pacing(rate_bps, Timetable(segment_s, station.silence), segment.blocks, lead_s, frame_s=frame_s)


def checked_silence_s(silence_s: float, standard: Standard, client_bps: float) -> float:
    """The shortest silence in which a client can send any frame. A shorter one, if above 0, is refused."""
    shortest_s = (
        standard.difs_s
        + standard.frame_s(FULL_FRAME_BYTES, client_bps)
        + standard.acknowledgement_s(client_bps)
    )
    if 0 < silence_s < shortest_s:
        what = "a client's frame and its acknowledgement"
        raise KeyProblem("silence", _too_short(what, standard, client_bps, shortest_s))
    return shortest_s


def check_shared_air(cells: Mapping[str, CellSection]) -> None:
    """Keys of its problems start from the scenario's top."""
    sharing: dict[int, list[tuple[str, RadioSection]]] = {}
    for name, cell in cells.items():
        if cell.radio and cell.radio.channel is not None:
            sharing.setdefault(cell.radio.channel, []).append((name, cell.radio))
    for channel, ((first, model), *others) in sharing.items():
        for name, radio in others:
            for key in _SHARED_KEYS:
                if _comparable(getattr(radio, key)) != _comparable(getattr(model, key)):
                    raise KeyProblem(
                        f"cells.{name}.radio.{key}",
                        f"differs from that of {first!r}, which shares channel {channel} and so the air; "
                        "make them the same, or use another channel",
                    )


def _comparable(value: object) -> object:
    """A path loss that spells out the defaults is the same as none."""
    defaults = {"model": "log-distance", "exponent": 3, "at_1m": 40, "height": 1.5}
    if isinstance(value, PathLossSection):
        return {key: each for key, each in value if each not in (None, defaults.get(key))} or None
    return value


def _too_short(what: str, standard: Standard, rate_bps: float, shortest_s: float) -> str:
    return (
        f"is too short for {what} on {standard.name} at {rate_bps / 1e6:g}mbit; "
        f"use {math.ceil(shortest_s * 1e4) / 10:g}ms or more"
    )


def _check_keys(cell: CellSection, radio: RadioSection, standard: Standard) -> None:
    station, mesh = cell.station, cell.mesh
    for key, rate_bps in ("station.rate", station and station.rate), ("mesh.rate", mesh and mesh.rate):
        if rate_bps and not standard.modulation(rate_bps):
            rates = ", ".join(f"{each.rate_bps / 1e6:g}mbit" for each in standard.modulations)
            raise KeyProblem(
                key, f"{standard.name} has no rate of {rate_bps / 1e6:g}mbit; use one of: {rates}"
            )
    if cell.clients.roam:
        if not (station and station.position):
            raise KeyProblem(
                "clients.roam", "needs a station with a 'position', like [0m, 0m], to start from"
            )
        if radio.channel is None:
            raise KeyProblem(
                "radio.channel", "is needed with 'roam': clients follow the stations on their channel"
            )
    elif radio.hysteresis is not None:
        raise KeyProblem("radio.hysteresis", "has no effect unless the clients have 'roam: true'")


def _path_loss(section: PathLossSection, standard: Standard) -> PathLoss:
    key = "radio.path_loss"
    model = find_class(key, section.model, PATH_LOSSES, PathLoss, "loss_db(distance_m)")
    given = {name: getattr(section, name) for name in section.given("exponent", "at_1m", "height")}
    try:
        make = bind_options(model, section.options or given)
    except KeyProblem as problem:
        raise KeyProblem(f"{key}.{problem.key}", str(problem)) from None
    try:
        path_loss = make(standard.frequency_hz)
        losses_db = [path_loss.loss_db(distance_m) for distance_m in _SAMPLE_DISTANCES_M]
        losses_db.append(path_loss.between_db((0.0, 0.0), (0.0, 0.0)))
    except Exception as error:  # the user's code may raise anything
        raise KeyProblem(key, f"{model.__name__} raised {type(error).__name__}: {error}") from None
    for loss_db in losses_db:
        if not (isinstance(loss_db, int | float) and loss_db >= 0):
            raise KeyProblem(key, f"{model.__name__} gave {loss_db!r}; a loss is a number of dB, 0 or more")
    return path_loss
