"""A scenario's updates and uplinks, as the origin and the clients take them."""

import numpy as np

from skyhop.arrays import Floats
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.errors import InputError
from skyhop.protocol.uplink.costs import Costs
from skyhop.protocol.uplink.joint import Operations
from skyhop.testbed.scenario.demand import Updates
from skyhop.testbed.scenario.plan.cell import CellPlan
from skyhop.testbed.scenario.plan.items import Items
from skyhop.testbed.scenario.plan.joint import chosen_items, joint_operations
from skyhop.testbed.scenario.section import KeyProblem


def joint_writes(updates: Updates | None, items: Items) -> Operations | None:
    return joint_operations(updates.joint, items, "updates.joint") if updates and updates.joint else None


def update_rates(updates: Updates | None, items: int) -> Floats:
    if updates is None or updates.rates is None:
        return np.full(items, (updates and updates.rate) or 0.0)
    if len(updates.rates) != items:
        raise KeyProblem(
            "updates.rates", f"lists {len(updates.rates)} rates for {items} items; give one each"
        )
    return np.array(updates.rates)


def uplink_settings(
    cell: CellPlan,
    items: Items,
    updates_per_s: Floats,
    seed: int,
    index: int = 0,
    incarnation: int = 0,
    writes: Operations | None = None,
) -> UplinkSettings:
    uplink, users, demand = cell.section.uplink, cell.section.clients.count, cell.demand
    assert uplink
    hold = None if uplink.hold is None else chosen_items(uplink.hold, items, "uplink.hold")
    try:
        return UplinkSettings(
            policy=uplink.policy,
            names=items.names,
            sizes=items.sizes,
            popularity=demand.learned.popularity(0) if demand.learned else demand.phases[0][1],
            updates_per_s=updates_per_s,
            requests_per_s=demand.rate / users,
            capacity=cell.cache,
            costs=Costs(**uplink.costs.model_dump(exclude_none=True)),
            window=uplink.window,
            recompute=uplink.recompute,
            hold=hold,
            joint_reads=demand.joint and {names: rate / users for names, rate in demand.joint.items()},
            joint_writes=writes,
            lease_s=uplink.lease,
            retry_s=uplink.retry,
            cell=cell.name,
            users=users,
            index=index,
            seed=seed,
            incarnation=incarnation,
        )
    except InputError as error:  # its message begins with the key
        key, _, problem = str(error).partition(": ")
        raise KeyProblem(key, problem) from None
