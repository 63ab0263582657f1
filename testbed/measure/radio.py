"""What a real radio's settings imply, and its part of summary.json."""

import math
from typing import Any

import numpy as np

from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.medium.wifi.path_loss import reach_m
from skyhop.testbed.medium.wifi.settings import RadioSettings
from skyhop.testbed.scenario.plan.cell import CellPlan
from skyhop.testbed.scenario.plan.plan import Plan

_CURVE_POINTS = 49
_CONTOURS_DB = (0, 10, 20)  # above the least power that the station's rate needs


def radio_ranges(plan: Plan) -> dict[str, dict[str, Any]]:
    """By cell with a real radio: how far frames are received, are sensed and interfere, without fading."""
    return {name: _ranges(cell, cell.radio) for name, cell in plan.cells.items() if cell.radio}


def radio_coverage(cell: CellPlan) -> dict[str, Any] | None:
    """All that a map needs. `signal` pairs distances in metres with mean powers in dBm."""
    if not (radio := cell.radio):
        return None
    assert cell.section.radio
    distances_m = np.geomspace(1, max(10, radio.interference_range_m), _CURVE_POINTS).tolist()
    powers_dbm = [radio.tx_power_dbm - radio.path_loss.loss_db(distance_m) for distance_m in distances_m]
    return {
        **_ranges(cell, radio),
        "channel": cell.section.radio.channel,
        "tx_power_dbm": radio.tx_power_dbm,
        "sensitivity_dbm": radio.sensitivity_dbm,
        "station_m": radio.station_position and list(radio.station_position),
        "signal": [
            [round(distance_m, 2), round(power_dbm, 2)]
            for distance_m, power_dbm in zip(distances_m, powers_dbm, strict=True)
            if math.isfinite(power_dbm)
        ],
    }


def station_contours(cell: CellPlan) -> list[tuple[float, float]]:
    """Circles around a placed station, widest first, as a radius in metres and the mean power in dBm."""
    radio, station = cell.radio, cell.section.station
    if not (radio and station and radio.station_position):
        return []
    powers_dbm = [radio.least_power_dbm(station.rate) + db for db in _CONTOURS_DB]
    return [(round(reach_m(radio.path_loss, radio.tx_power_dbm - dbm), 1), round(dbm)) for dbm in powers_dbm]


def add_radio(summary: dict[str, Any], measurements: Measurements) -> None:
    """A handover counts for the cell that the client belongs to, wherever it is."""
    for name, cell in measurements.plan.cells.items():
        if coverage := radio_coverage(cell):
            totals = measurements.channels.get(f"radio/{name}", {})
            handovers = int(totals.get("handovers", 0))
            summary["cells"][name] |= {"radio": coverage, "handovers": handovers}
            summary["handovers"] = summary.get("handovers", 0) + handovers
            summary["channels"][f"radio/{name}"]["frames"] |= {
                key: int(totals.get(key, 0)) for key in ("retries", "lost_acks")
            }


def _ranges(cell: CellPlan, radio: RadioSettings) -> dict[str, Any]:
    ranges_m = {"range_m": radio.range_m(cell.mesh_bps)}
    if cell.section.station and radio.station_position:
        ranges_m["station_range_m"] = radio.range_m(cell.section.station.rate)
    ranges_m |= {"sensing_range_m": radio.sensing_range_m, "interference_range_m": radio.interference_range_m}
    return {"standard": radio.standard.name} | {key: round(each, 1) for key, each in ranges_m.items()}
