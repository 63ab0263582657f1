"""A scenario's joint operations, with their items found in the catalogue."""

import re
from collections.abc import Sequence

import numpy as np

from skyhop.arrays import Floats
from skyhop.protocol.uplink.joint import Operations
from skyhop.testbed.scenario.demand import JointOperation
from skyhop.testbed.scenario.plan.items import Items
from skyhop.testbed.scenario.section import KeyProblem, nearest

_PLACE = re.compile("[0-9]{1,12}")


def chosen_items(choices: Sequence[int | str], items: Items, key: str) -> frozenset[str]:
    """A number is a place in the catalogue, unless some items have numbers for names."""
    names: set[str] = set()
    for name in map(str, choices):
        if name not in items.numbers and _PLACE.fullmatch(name) and not _has_numbers_for_names(items):
            if not 1 <= int(name) <= len(items.names):
                raise KeyProblem(key, f"there is no item {name}; they count from 1 to {len(items.names)}")
            name = items.names[int(name) - 1]
        if name not in items.numbers:
            raise KeyProblem(key, f"there is no item {name[:60]!r}; {nearest(name, items.names[:1000])}")
        if name in names:
            raise KeyProblem(key, f"names {name[:60]!r} twice")
        names.add(name)
    return frozenset(names)


def _has_numbers_for_names(items: Items) -> bool:
    return any(map(str.isdecimal, items.names))


def joint_operations(given: Sequence[JointOperation], items: Items, key: str) -> Operations:
    """The rates of entries with the same items add up."""
    operations: dict[frozenset[str], float] = {}
    for place, operation in enumerate(given, 1):
        names = chosen_items(operation.items, items, f"{key}.{place}.items")
        operations[names] = operations.get(names, 0.0) + operation.rate
    return operations


def rates_by_item(operations: Operations, items: Items) -> Floats:
    rates = np.zeros(len(items.names))
    for names, rate in operations.items():
        rates[[items.numbers[name] for name in names]] += rate
    return rates
