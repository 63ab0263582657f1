"""Figures of the medium: whose turn it is on each channel, and who is in whose range."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Rectangle

from skyhop.arrays import Ints
from skyhop.testbed.medium.disc import pairs_in_range
from skyhop.testbed.views.report import drawing
from skyhop.testbed.views.report.drawing import Chart, Legend, label_rows, rows_height_in
from skyhop.testbed.views.report.summary_model import ChannelFigures, Map
from skyhop.testbed.views.report.wording import time_unit

_PERIODS, _MOST_PERIODS = 3, 200
_MOST_LINKS, _MOST_NUMBERED = 3_000, 30


def timetable(channels: Mapping[str, ChannelFigures]) -> Chart:
    """A channel with no silences is all its broadcaster's, or if it has none all its clients'."""

    def draw(axes: Axes) -> Legend:
        window_s = _PERIODS * max((c.segment_s or 0) + (c.silence_s or 0) for c in channels.values())
        factor, unit = time_unit(window_s)
        for row, channel in enumerate(channels.values()):
            band = (row - 0.31, 0.62)
            axes.broken_barh([(0, window_s * factor)], band, color=drawing.PALE)
            if channel.segment_s and channel.silence_s:
                period_s = channel.segment_s + channel.silence_s
                step_s = max(period_s, window_s / _MOST_PERIODS)  # finer than this is one tint anyway
                length_s = max(channel.segment_s * step_s / period_s, window_s / 1000)
                spans = [
                    (n * step_s * factor, length_s * factor) for n in range(math.ceil(window_s / step_s))
                ]
                axes.broken_barh(spans, band, color=drawing.BLUE, linewidth=0)
            elif channel.airtime and channel.airtime.broadcast:
                axes.broken_barh([(0, window_s * factor)], band, color=drawing.BLUE)
        label_rows(axes, list(channels))
        axes.set(xlabel=f"Time ({unit})", xlim=(0, window_s * factor))
        axes.grid(False)
        return [(Patch(color=drawing.BLUE), "segment"), (Patch(color=drawing.PALE), "silence")]

    return Chart("segments", draw, rows_height_in(len(channels)))


def airtime(channels: Mapping[str, ChannelFigures]) -> Chart:
    def draw(axes: Axes) -> Legend:
        shares = np.array([(c.airtime.broadcast, c.airtime.peers) for c in channels.values() if c.airtime])
        (broadcast, peers), rows = 100 * shares.T, range(len(shares))
        legend: Legend = [(axes.barh(rows, broadcast, 0.62, color=drawing.BLUE), "broadcast")]
        if peers.any():
            legend.append((axes.barh(rows, peers, 0.62, broadcast, color=drawing.ORANGE), "clients"))
        label_rows(axes, list(channels))
        axes.set(xlabel="Time spent sending (%)", xlim=(0, max(100, *(broadcast + peers))))
        return legend

    return Chart("airtime", draw, rows_height_in(len(channels)))


def in_range(cell: Map) -> Ints:
    return pairs_in_range(cell.positions_m, cell.ranges_m)


def cell_map(name: str, cell: Map) -> Chart:
    def draw(axes: Axes) -> Legend:
        places = np.array([place or (math.nan, math.nan) for place in cell.positions_m]).reshape(-1, 2)
        present = np.flatnonzero(~np.isnan(places[:, 0])).tolist()
        few, pairs = len(places) <= _MOST_NUMBERED, in_range(cell)
        axes.plot(*places.T, "o", color=drawing.BLUE, ms=9 if few else 3, mec="white", mew=0.4, zorder=3)
        legend: Legend = []
        if 0 < len(pairs) <= _MOST_LINKS:
            path = np.concatenate([places[pairs], np.full((len(pairs), 1, 2), np.nan)], axis=1).reshape(-1, 2)
            legend.append((axes.plot(*path.T, color="#8fa0b5", linewidth=0.5)[0], "in range"))
        for client in present if few else []:
            x, y = places[client]
            axes.text(x, y, str(client + 1), color="white", size=5, ha="center", va="center_baseline")
        if cell.area_m:
            axes.add_patch(Rectangle((0, 0), *cell.area_m, color="#f3f5f8", linewidth=0, zorder=0))
        if present:
            central = present[int(np.hypot(*(places[present] - places[present].mean(0)).T).argmin())]
            if range_m := cell.ranges_m[central]:
                circle = Circle(places[central], range_m, fill=False, ec=drawing.ORANGE, ls="--", lw=0.7)
                axes.add_artist(circle)
                legend.append(
                    (Line2D([], [], color=drawing.ORANGE, ls="--", lw=0.7), f"client {central + 1}'s range")
                )
        axes.margins(0.04)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.grid(False)
        return legend

    return Chart(f"map {name}", draw, 2.6, 2.8)
