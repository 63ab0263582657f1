"""One measure of a sweep against one key, with a curve for each value of another."""

import contextlib
import re
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from skyhop.arrays import Floats
from skyhop.testbed.scenario import quantities
from skyhop.testbed.views.report import drawing
from skyhop.testbed.views.report.drawing import Chart, Legend, line_style, short
from skyhop.testbed.views.report.sweep_folder import MEAN, MODEL, Sweep
from skyhop.testbed.views.report.wording import time_unit

_LOG_SPREAD = 30
_AXIS_CHARACTERS = 52

Points = Sequence[tuple[str, ...]]


def amounts(texts: Sequence[str]) -> Floats | None:
    """The values as numbers, if they are all different quantities of one kind, like 500ms and 2s."""

    def in_one_unit(text: str) -> float:
        units = {re.sub(r"^[\d.]+\s*", "", each) for each in texts if each != "0"}
        return float(text.removesuffix(units.pop()) if len(units) == 1 else text)

    for parse in (quantities.seconds, quantities.bits_per_second, quantities.size_bytes, in_one_unit):
        with contextlib.suppress(ValueError):
            values = np.array(list(map(parse, texts)), float)
            if np.isfinite(values).all() and len(set(values.tolist())) == len(texts):
                return values
    return None


def _place(axes: Axes, texts: Sequence[str]) -> Floats:
    """Lay out the x axis, labelled as the user wrote the values, and return where each lies."""
    values, labels = amounts(texts), [short(text, 16) for text in texts]
    if values is None:
        crowded = (max(map(len, labels)) + 1) * len(labels) > _AXIS_CHARACTERS
        axes.set_xticks(range(len(texts)), labels, rotation=35 * crowded, ha="right" if crowded else "center")
        axes.set_xlim(-0.5, len(texts) - 0.5)
        axes.grid(False, axis="x")
        return np.arange(len(texts), dtype=float)
    along = values
    if values.min() > 0 and values.max() >= _LOG_SPREAD * values.min():
        axes.set_xscale("log")
        axes.minorticks_off()
        along = np.log(values)
    along = (along - along.min()) / (np.ptp(along) or 1) * _AXIS_CHARACTERS
    order = values.argsort().tolist()
    kept = order[:1]
    for n in order[1:]:
        if along[n] - along[kept[-1]] >= (len(labels[n]) + len(labels[kept[-1]])) / 2 + 1:
            kept.append(n)
    axes.set_xticks(values[kept], [labels[n] for n in kept])
    axes.update_datalim(np.c_[values, np.zeros(len(values))])
    return values


def sweep_chart(
    name: str, sweep: Sweep, measure: str, label: str, key: str, curves: Mapping[str, Points]
) -> Chart:
    """Each curve lists its points in the order of `key`'s values. Values that are words are not joined."""

    def draw(axes: Axes) -> Legend:
        texts = sweep.vary[key]
        places, joined = _place(axes, texts), amounts(texts) is not None
        order = places.argsort()
        factor, unit = time_unit(max((trial.numbers.get(measure, 0) for trial in sweep.trials), default=0))
        factor, unit = (factor, f" ({unit})") if measure.endswith("_s") else (1, "")
        legend: Legend = []
        notes: dict[str, Line2D] = {}
        for number, (curve, points) in enumerate(curves.items()):
            x = places + (0 if joined else (number - (len(curves) - 1) / 2) * 0.5 / len(curves))
            style = line_style(number, marked=True)
            style.update({} if joined else {"linestyle": "none"})
            means, widths = np.array([sweep.estimate(point, measure) for point in points], float).T * factor
            axes.errorbar(x, means, widths, fmt="none", color=style["color"], linewidth=0.8)
            line = axes.plot(x[order], means[order], **style)[0]
            legend += [(line, curve)] if len(curves) > 1 else []
            expected = np.array([sweep.estimate(point, MODEL)[0] for point in points], float) * factor
            if measure == MEAN and not np.isnan(expected).all():
                notes["model"] = axes.plot(x, expected, "d", color=drawing.INK, ms=2.5, zorder=3)[0]
            for at, point in zip(x.tolist(), points, strict=True):
                for trial in sweep.points.get(point, []):
                    if trial.failed:
                        floor, height = axes.get_xaxis_transform(), 0.04 + 0.05 * number * joined
                        axes.plot(at, height, "x", color=style["color"], ms=5, mew=1.3, transform=floor)
                        notes["failed"] = Line2D([], [], ls="none", marker="x", color=drawing.INK, ms=5)
                    elif not trial.valid and measure in trial.numbers:
                        axes.plot(
                            at, trial.numbers[measure] * factor, "o", color=style["color"], ms=7, mfc="none"
                        )
                        notes["not valid"] = Line2D(
                            [], [], ls="none", marker="o", color=drawing.INK, mfc="none"
                        )
        axes.update_datalim([(places[0], 0)])
        axes.autoscale_view()
        axes.set(xlabel=short(key, 56), ylabel=f"{label}{unit}", ylim=(0, None))
        return legend + [(mark, note) for note, mark in notes.items()]

    return Chart(name, draw, 2.4)
