"""Each client's radio energy, from its time spent sending, receiving, idle and asleep.

Only a client with `tune_in` sleeps: while it is tuned out of the blocks, and in the silences unless it
cooperates. It is charged for receiving every announcement, as it is handed them all.
"""

from typing import Any

from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.cell import CellPlan

STATES = ("sending", "receiving", "idle", "asleep")


def cell_energy(cell: CellPlan, measurements: Measurements, measured_s: float) -> dict[str, Any]:
    times = [
        _times_s(cell, site, measurements, measured_s)
        for site in measurements.plan.clients
        if site.cell == cell.name
    ]
    joules = [sum(each[state] * getattr(cell.mesh.power, state) for state in STATES) for each in times]
    return {
        "mean_j": sum(joules) / len(joules),
        "per_node_j": joules,
        "mean_time_s": {state: sum(each[state] for each in times) / len(times) for state in STATES},
    }


def _times_s(
    cell: CellPlan, site: NodePlan, measurements: Measurements, measured_s: float
) -> dict[str, float]:
    radio, cooperates = measurements.channels.get(f"radio/{cell.name}", {}), cell.client_policy.cooperates
    sending_s = radio.get(f"sending_s/{site.index}", 0)
    receiving_s, asleep_s = radio.get(f"hearing_peers_s/{site.index}", 0), 0.0
    port = site.ports.get(RADIO_INTERFACE if cell.pacing else SATELLITE_INTERFACE)
    if port and port.channel.rules and port.channel.broadcaster and measured_s:
        table = port.channel.rules.timetable
        broadcast_s = measurements.channels.get(port.channel.name, {}).get("broadcast_s", 0)
        if port.channel.radio:
            broadcast_s = radio.get(f"hearing_stations_s/{site.index}", 0)
        receiving_s += broadcast_s
        if cell.section.clients.tune_in:
            segments_s = measured_s / table.stretch
            tuned_out = min(1, measurements.totals([site.name])["tuned_out_us"] / 1e6 / segments_s)
            sent = measurements.totals([port.channel.broadcaster.site.name])
            blocks_s = (
                broadcast_s * sent["data_bytes"] / (sent["data_bytes"] + sent["announcement_bytes"] or 1)
            )
            receiving_s -= tuned_out * blocks_s
            if cell.pacing or not cooperates:  # with no station, peers may speak at any time
                asleep_s = tuned_out * max(0, segments_s - broadcast_s + blocks_s)
            if not cooperates:
                asleep_s += measured_s - segments_s
    idle_s = max(0, measured_s - sending_s - receiving_s - asleep_s)
    return dict(zip(STATES, (sending_s, receiving_s, idle_s, asleep_s), strict=True))
