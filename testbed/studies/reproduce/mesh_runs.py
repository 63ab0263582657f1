"""Runs of the mall, for the HRW paper's checks and figures.

Hellos are much of a run's cost, so they go every 10 s unless a run says otherwise. A node moves 20 m at most
in that time.
"""

from collections.abc import Mapping
from typing import Any

from skyhop.testbed.api import make_plan
from skyhop.testbed.studies.reproduce.experiment import Run
from skyhop.testbed.studies.reproduce.ideal_coop import mean_delay_s
from skyhop.testbed.studies.reproduce.ideal_hrw import cold_delay_s
from skyhop.testbed.studies.reproduce.mall import mall, simulate

PAPER = "HRW caching"
POWER_W = {"sending": 0.6, "receiving": 0.3, "idle": 0.05, "asleep": 0.01}  # section 5.10
NO_CACHE, UNASKED = {"clients.policy": "none"}, {"clients.options": {"unasked": True}}
REPEATS = NO_CACHE | {"station.schedule": "mad"}
# ns-2's default path loss, at the power that gives the paper's range of 250 m.
WIFI = {"mesh.range": None, "radio": {"standard": "802.11b", "path_loss": "two-ray", "tx_power": "6.88dBm"}}
# A warm run costs seven cold ones, and the paper has none. These are the ends of its Table 2 and Figure 5(b).
WARM_ALPHAS = (0, 0.4, 1)

Changes = Mapping[str, object]


def scenario(alpha: float, warm: bool, changes: Changes, scale: float = 1.0) -> dict[str, Any]:
    """Keys are the cell's, but for the catalogue's, and None removes one. Equal settings come out equal."""
    whole = mall(scale, warm)
    usual = {"mesh.hello": "10s", "mesh.power": POWER_W, "requests.zipf.alpha": float(alpha)}
    for key, value in {**usual, **changes}.items():
        *sections, last = key.split(".")
        section = whole if key.startswith("catalogue") else whole["cells"]["mall"]
        for name in sections:
            section = section[name]
        section[last] = value
        if value is None:
            del section[last]
    return whole


def measured(setting: Mapping[str, Any], seed: int = 1) -> Run:
    """Gives `delay_s`, `hits` in percent within 0, 1, 2, 3 and any hops, and each node's `energy_j`."""
    return Run(_measure, setting, seed)


def modelled(setting: Mapping[str, Any], seed: int = 1, discount: float | None = None) -> Run:
    """Gives `delay_s` with no radio: of `hrw` from cold, or of `coop` with that discount and no calls."""
    return Run(_model, setting, seed, discount)


def _measure(setting: Mapping[str, Any], seed: int) -> dict[str, Any]:
    summary = simulate(setting, seed, {})
    return {
        "delay_s": summary["latency_s"]["mean"],
        "hits": [100 * sum(summary["hits_by_hop"][:stop]) for stop in (1, 2, 3, 4, None)],
        "energy_j": summary["cells"]["mall"]["energy"]["per_node_j"],
    }


def _model(setting: Mapping[str, Any], seed: int, discount: float | None) -> dict[str, float]:
    plan = make_plan(setting, seed)
    return {"delay_s": cold_delay_s(plan) if discount is None else mean_delay_s(plan, discount)}
