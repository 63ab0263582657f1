"""Each client's radio energy, from its time spent sending, receiving, idle and asleep."""

from typing import Any

from skyhop.testbed.plan.cell import CellPlan
from skyhop.testbed.results.ledger import Ledger


def cell_energy(cell: CellPlan, ledger: Ledger, measured_s: float) -> dict[str, Any]:
    radio, power = ledger.channels.get(f"radio/{cell.name}", {}), cell.mesh.power
    joules = []
    for client in range(cell.section.clients.count):
        sending_s = radio.get(f"sending_s/{client}", 0)
        receiving_s = radio.get(f"hearing_peers_s/{client}", 0) + radio.get("broadcast_s", 0)
        idle_s = max(0, measured_s - sending_s - receiving_s)
        joules.append(sending_s * power.sending + receiving_s * power.receiving + idle_s * power.idle)
    return {"mean_j": sum(joules) / len(joules), "per_node_j": joules}
