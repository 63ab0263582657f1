"""A paper's figure as data. It pickles, and needs no plotting library."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Figure:
    """Named lines over one x axis. A NaN leaves a point out."""

    paper: str
    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    lines: Mapping[str, Sequence[float]]
    caption: str = ""  # its conditions
    log_x: bool = False
