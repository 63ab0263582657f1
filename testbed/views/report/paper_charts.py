"""The figures that `skyhop reproduce` redraws from the papers."""

import textwrap

from matplotlib.axes import Axes

from skyhop.testbed.views.figure import Figure
from skyhop.testbed.views.report.drawing import Chart, Legend, line_style

_MOST_MARKED_POINTS = 25


def paper_chart(figure: Figure) -> Chart:
    def draw(axes: Axes) -> Legend:
        axes.set(xlabel=figure.x_label, ylabel=textwrap.fill(figure.y_label, 32))
        if figure.log_x:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
        axes.set_title(textwrap.fill(figure.title, 48))
        marked = len(figure.x) <= _MOST_MARKED_POINTS
        return [
            (axes.plot(figure.x, values, **line_style(number, marked))[0], label)
            for number, (label, values) in enumerate(figure.lines.items())
        ]

    return Chart(f"{figure.paper} {figure.title}", draw, 2.5)
