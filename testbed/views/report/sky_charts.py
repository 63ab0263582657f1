"""Figures of satellites that move: latency above the passes that explain it, and a site's sky."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from skyhop.testbed.views.report import drawing
from skyhop.testbed.views.report.drawing import Chart, Legend
from skyhop.testbed.views.report.latency_charts import means_over_time
from skyhop.testbed.views.report.run_folder import Group
from skyhop.testbed.views.report.sky_record import SiteFigures, SkyTrack
from skyhop.testbed.views.report.wording import time_unit

_FEWEST_BINS, _MOST_BINS, _REQUESTS_PER_BIN = 8, 240, 5
_PANEL_IN, _BETWEEN_PANELS = 0.85, 0.06
_RINGS_DEG = (0, 30, 60)


def timeline(cell: Group, site: SiteFigures, track: SkyTrack, start_s: float, end_s: float) -> Chart:
    has_margin = not np.isnan(track.margins_db).all()

    def draw(axes: Axes) -> Legend:
        latency, elevation, *margin = panels = _panels(axes, 2 + has_margin, start_s, end_s)
        bins = np.clip(len(cell.issued_s) // _REQUESTS_PER_BIN, _FEWEST_BINS, _MOST_BINS)
        edges_s = np.linspace(start_s, end_s, bins + 1)
        middles_s, means_s = (edges_s[:-1] + edges_s[1:]) / 2, means_over_time(cell, edges_s)
        highest_s = np.nanmax([0, *means_s]) or 1e-3
        factor, unit = time_unit(highest_s)
        latency.plot(middles_s, means_s * factor, ".-", color=drawing.BLUE, ms=1.5, linewidth=0.8)
        latency.set(ylabel=f"Latency ({unit})", ylim=(0, 1.15 * highest_s * factor))
        legend: Legend = [(Patch(color=drawing.PALE), "outage")] if site.outages_s else []
        if len(lost_s := middles_s[np.histogram(cell.issued_s[np.isnan(cell.latency_s)], edges_s)[0] > 0]):
            crosses = latency.plot(lost_s, np.full(len(lost_s), 1.08 * highest_s * factor), "x", ms=2.5)
            crosses[0].set_color(drawing.RED)
            legend.append((crosses[0], "some unserved"))
        elevation.plot(track.times_s, track.elevations_deg, color=drawing.GREEN, linewidth=0.8)
        elevation.set(ylabel="Elevation (°)", ylim=(0, 90), yticks=[0, 30, 60, 90])
        for panel in margin:
            panel.plot(track.times_s, track.margins_db, color=drawing.ORANGE, linewidth=0.8)
            legend.append((panel.axhline(0, color=drawing.RED, linewidth=0.6, linestyle="--"), "threshold"))
            panel.set_ylabel("Margin (dB)")
        outages = [(from_s, until_s - from_s) for from_s, until_s in site.outages_s]
        for panel in panels:
            whole_height = panel.get_xaxis_transform()
            panel.broken_barh(outages, (0, 1), transform=whole_height, color=drawing.PALE, lw=0, zorder=0)
        return legend

    return Chart(f"passes {cell.label}", draw, 0.4 + _PANEL_IN * (2 + has_margin))


def _panels(frame: Axes, count: int, start_s: float, end_s: float) -> list[Axes]:
    """From the top down. The frame shows their time axis, and its unseen y labels keep room for theirs."""
    frame.set(xlabel="Time (s)", xlim=(start_s, end_s), ylabel=" ")
    frame.set_yticks([0.5], ["-0000"], alpha=0)
    frame.tick_params(axis="y", length=0)
    frame.spines["left"].set_visible(False)
    frame.grid(False)
    pitch = (1 + _BETWEEN_PANELS) / count
    panels = [frame.inset_axes((0, n * pitch, 1, pitch - _BETWEEN_PANELS)) for n in reversed(range(count))]
    for panel in panels:
        panel.set(xlim=(start_s, end_s), xticks=[])
        panel.yaxis.set_label_coords(-0.11, 0.5)
    return panels


def sky_plot(name: str, track: SkyTrack, mask_deg: float) -> Chart:
    """The zenith is in the middle and the horizon at the rim, with north up and east to the right."""

    def draw(axes: Axes) -> Legend:
        for ring_deg in _RINGS_DEG:
            axes.add_patch(Circle((0, 0), 90 - ring_deg, fill=False, ec=drawing.GREY, lw=0.3))
            axes.text(2, ring_deg - 88, f"{ring_deg}°", size=5.5, color=drawing.GREY)
        axes.plot([-90, 90, np.nan, 0, 0], [0, 0, np.nan, -90, 90], color=drawing.GREY, linewidth=0.3)
        for point, x, y in (("N", 0, 97), ("E", 97, 0), ("S", 0, -98), ("W", -98, 0)):
            axes.text(x, y, point, ha="center", va="center")
        axes.add_patch(Circle((0, 0), 90 - mask_deg, fill=False, ec=drawing.ORANGE, ls="--", lw=0.7))
        legend: Legend = [(Line2D([], [], color=drawing.ORANGE, ls="--", lw=0.7), "mask")]
        radii, angles = 90 - track.elevations_deg, np.radians(track.azimuths_deg)
        x_all, y_all, weak = radii * np.sin(angles), radii * np.cos(angles), track.margins_db < 0
        first = ~np.isnan(radii) & np.isnan(np.r_[np.nan, radii][:-1])
        for shown, style, colour, label in (
            (~np.isnan(radii), "-", drawing.BLUE, "followed"),
            (weak, "-", drawing.RED, "below the threshold"),
            (first, ".", drawing.BLUE, "first followed"),
        ):
            if shown.any():
                lines = axes.plot(np.where(shown, x_all, np.nan), y_all, style, color=colour, linewidth=0.8)
                legend.append((lines[0], label))
        axes.set(xlim=(-104, 104), ylim=(-104, 104), aspect="equal")
        axes.set_axis_off()
        return legend

    return Chart(f"sky {name}", draw, 2.6)
