"""The figures that `skyhop reproduce` redraws from the papers."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from skyhop.testbed.views.figure import Figure
from skyhop.testbed.views.report.drawing import Chart, Legend, line_style

_MOST_MARKED_POINTS = 25


def paper_chart(figure: Figure, titled: bool = True) -> Chart:
    def draw(axes: Axes) -> Legend:
        axes.set(xlabel=figure.x_label, ylabel=textwrap.fill(figure.y_label, 32))
        if figure.log_x:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
        axes.set_title(textwrap.fill(figure.title, 48) if titled else "")
        marked = len(figure.x) <= _MOST_MARKED_POINTS
        legend: Legend = []
        for number, (label, values) in enumerate(figure.lines.items()):
            points = np.array([figure.x, values], float)
            [line] = axes.plot(*points[:, ~np.isnan(points[1])], **line_style(number, marked))
            legend.append((line, label))
        return legend

    return Chart(f"{figure.paper} {figure.title}", draw, 2.5)
