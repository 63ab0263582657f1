"""The part of a run's page about real radios: coverage, signal strength, and losses by cause."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from skyhop.arrays import Floats
from skyhop.testbed.views.report import drawing
from skyhop.testbed.views.report.drawing import Chart, Legend, line_style, short
from skyhop.testbed.views.report.page import Html, HtmlPage, table, tag
from skyhop.testbed.views.report.run_folder import RunFolder
from skyhop.testbed.views.report.summary_model import Map, RadioFigures
from skyhop.testbed.views.report.wording import UNKNOWN, number_text

_GRID, _BANDS, _BAND_DB = 120, 4, 10
_TINTS = ("#e3f3ec", "#c0e5d5", "#96d3ba", "#66bf9d")

Plane = Mapping[str, tuple[RadioFigures, Map | None]]  # by cell


def add_radios(page: HtmlPage, runs: Sequence[RunFolder]) -> None:
    """Cells that share a channel share a map."""
    planes: list[Plane] = []
    rows, curves = [], dict[tuple[tuple[float, float], ...], tuple[str, RadioFigures]]()
    for run in runs:
        own: dict[int | str, dict[str, tuple[RadioFigures, Map | None]]] = {}
        for name, cell in run.summary.cells.items():
            if radio := cell.radio:
                label = name if len(runs) == 1 else f"{run.label}: {name}"
                own.setdefault(radio.channel or name, {})[name] = radio, cell.map
                curves.setdefault(tuple(radio.signal), (label, radio))
                channel = run.summary.channels.get(f"radio/{name}")
                rows.append((label, radio, cell.handovers, channel.drops if channel else {}))
        planes += [plane for plane in own.values() if plane not in planes]
    if not rows:
        return
    figures = [_coverage_figure(page, plane) for plane in planes]
    caption = "The mean power received, before fading. A frame below the sensitivity only interferes."
    figures.append(
        page.figure(signal(dict(list(curves.values())[: drawing.MOST_LINES])), "Signal strength", caption)
    )
    causes = sorted({cause for *_, drops in rows for cause in drops})
    columns = ["Cell", "Standard", "Clients' range", "Station's range", "Handovers"]
    columns += [f"Lost: {cause.replace('_', ' ')}" for cause in causes]
    lines = [
        [
            label,
            radio.standard,
            *(
                UNKNOWN if m is None else f"{number_text(m)} m"
                for m in (radio.range_m, radio.station_range_m)
            ),
            *(f"{count:,}" for count in (handovers, *(drops.get(cause, 0) for cause in causes))),
        ]
        for label, radio, handovers, drops in rows
    ]
    note = tag("p.note", "A loss on the air counts once for each receiver that missed the frame.")
    page.section("Radio", tag("div.grid", *figures), table(columns, lines), note)


def signal(radios: Mapping[str, RadioFigures]) -> Chart:
    def draw(axes: Axes) -> Legend:
        legend: Legend = [
            (axes.plot(*np.transpose(radio.signal), **line_style(number))[0], name)
            for number, (name, radio) in enumerate(radios.items())
        ]
        for level_dbm in sorted({radio.sensitivity_dbm for radio in radios.values()}):
            line = axes.axhline(level_dbm, color=drawing.GREY, ls=":", lw=0.8)
            legend.append((line, f"sensitivity, {number_text(level_dbm)} dBm"))
        axes.set(xscale="log", xlabel="Distance (m)", ylabel="Signal (dBm)")
        axes.xaxis.set_major_formatter("{x:,g}")
        return legend

    return Chart("signal strength", draw)


def strongest_dbm(plane: Plane, x: Floats, y: Floats) -> Floats:
    """The mean signal of the strongest placed station at each point."""
    strongest = np.full(np.shape(x), -200.0)
    for radio, _ in plane.values():
        if radio.station_m:
            distances_m, powers_dbm = np.transpose(radio.signal)
            away_m = np.maximum(1, np.hypot(x - radio.station_m[0], y - radio.station_m[1]))
            strongest = np.maximum(strongest, np.interp(np.log(away_m), np.log(distances_m), powers_dbm))
    return strongest


def _coverage_figure(page: HtmlPage, plane: Plane) -> Html | None:
    if not any(radio.station_m for radio, _ in plane.values()):
        return None
    title = f"Coverage of {', '.join(plane)}"
    caption = "The strongest station's mean signal, and the clients at the start of the measured time."
    return page.figure(coverage(title, plane), title, caption)


def coverage(title: str, plane: Plane) -> Chart:
    stations = {
        name: (radio.station_m, radio.station_range_m or 1)
        for name, (radio, _) in plane.items()
        if radio.station_m
    }
    clients = [at for _, cell in plane.values() if cell for at in cell.positions_m if at]

    def draw(axes: Axes) -> Legend:
        edges = [np.add(at, side * 1.1 * range_m) for at, range_m in stations.values() for side in (-1, 1)]
        points = np.array([*edges, *clients])
        low, high = points.min(axis=0), points.max(axis=0)
        x, y = np.meshgrid(*np.linspace(low, high, _GRID).T)
        least_dbm = min(radio.sensitivity_dbm for radio, _ in plane.values())
        levels_dbm = [least_dbm + band * _BAND_DB for band in range(_BANDS)]
        axes.contourf(x, y, strongest_dbm(plane, x, y), [*levels_dbm, 200], colors=_TINTS)
        legend: Legend = [
            (Patch(color=tint), f"\N{GREATER-THAN OR EQUAL TO} {number_text(level)} dBm")
            for tint, level in zip(_TINTS, levels_dbm, strict=True)
        ]
        for name, (at, range_m) in stations.items():
            axes.add_patch(Circle(at, range_m, fill=False, ec=drawing.ORANGE, ls="--", lw=0.7))
            axes.plot(*at, "^", color=drawing.INK, ms=5, zorder=4)
            axes.annotate(short(name), at, (0, 5), textcoords="offset points", ha="center", size=6)
        legend.append((Line2D([], [], color=drawing.ORANGE, ls="--", lw=0.7), "range"))
        if clients:
            legend.append((axes.plot(*np.transpose(clients), "o", color=drawing.BLUE, ms=2.5)[0], "client"))
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.grid(False)
        return legend

    return Chart(title, draw)
