"""The check on lists that give a number for each item."""

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.errors import InputError


def check_per_item(key: str, values: Floats | Ints, items: int) -> None:
    if len(values) != items:
        raise InputError(f"{key}: {len(values)} values for a catalogue of {items}; give one for each item")
    if len(bad := np.flatnonzero(~np.isfinite(values) | (values < 0))):
        raise InputError(f"{key}: value {bad[0] + 1} is {values[bad[0]]:g}; use a finite number from 0 up")
