"""Figures of what the requests met. Their size does not grow with the number of requests."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from skyhop.arrays import Floats
from skyhop.testbed.views.report import drawing
from skyhop.testbed.views.report.comparison import Difference
from skyhop.testbed.views.report.drawing import Chart, Legend, label_rows, line_style, rows_height_in
from skyhop.testbed.views.report.run_folder import Group
from skyhop.testbed.views.report.wording import number_text, time_unit

_QUANTILES = 500
_LOG_SPREAD = 50  # the waits' 99th percentile over their lower quartile, beyond which the axis is a log one
_MOST_BINS, _FEWEST_BINS, _REQUESTS_PER_BIN = 60, 8, 20
_SOURCE_COLOURS = {
    "cache": drawing.GREEN,
    "peer": drawing.SKY,
    "station": drawing.ORANGE,
    "satellite": drawing.BLUE,
    "uplink": drawing.PURPLE,
    "unserved": drawing.RED,
}


def cumulative(values: Floats, total: int) -> tuple[Floats, Floats]:
    """Points of the empirical distribution function, as a share of `total`."""
    ranks = np.unique(np.linspace(0, len(values) - 1, _QUANTILES).round().astype(int))
    return np.sort(values)[np.r_[0, ranks]], np.r_[0, ranks + 1] / total


def distribution(groups: Sequence[Group]) -> Chart:
    samples = [(group.label, group.served_s, len(group.issued_s)) for group in groups]
    return _cumulative_chart("distribution", samples, "Latency", "Requests answered")


def staleness(groups: Sequence[Group]) -> Chart:
    samples = [
        (group.label, group.stale_s[~np.isnan(group.latency_s)], len(group.served_s))
        for group in groups
        if group.stale_s is not None
    ]
    return _cumulative_chart("staleness", samples, "Out of date by at most", "Answers")


def _cumulative_chart(name: str, samples: list[tuple[str, Floats, int]], x_label: str, y_label: str) -> Chart:
    def draw(axes: Axes) -> Legend:
        curves = {n: cumulative(values, total) for n, (_, values, total) in enumerate(samples) if len(values)}
        waits_s = np.concatenate([[], *(times_s[times_s > 0] for times_s, _ in curves.values())])
        least, low, high, most = np.percentile(waits_s, [2, 25, 99, 100]) if len(waits_s) else [1e-3] * 4
        factor, unit = time_unit(most)
        if high > _LOG_SPREAD * low:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value)))
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.set_xlim(least * factor / 2, most * factor * 1.2)
        else:
            axes.set_xlim(-0.01 * most * factor, 1.02 * most * factor)
        axes.set(xlabel=f"{x_label} ({unit})", ylabel=y_label, ylim=(0, 1.02))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        legend = [
            (axes.step(times_s * factor, shares, where="post", **line_style(n))[0], samples[n][0])
            for n, (times_s, shares) in curves.items()
        ]
        return legend if len(samples) > 1 else []

    return Chart(name, draw)


def against_model(groups: Sequence[Group]) -> Chart:
    def draw(axes: Axes) -> Legend:
        latencies, models = [group.figures.latency_s for group in groups], [group.model for group in groups]
        means, widths = np.array([(latency.mean, latency.ci95) for latency in latencies], float).T
        expected, uncached, bounds = np.array(
            [(m.expected_s, m.without_caches_s, m.lower_bound_s) for m in models], float
        ).T
        uncached[~np.isnan(expected)] = np.nan
        factor, unit = time_unit(np.nanmax([0, *means, *expected, *uncached]))
        rows = np.arange(len(groups))
        bars = axes.barh(rows, means * factor, 0.56, color="#a9cfe8")
        axes.errorbar(means * factor, rows, xerr=widths * factor, fmt="none", color=drawing.BLUE, linewidth=1)
        legend: Legend = [(bars, "measured")]
        for values, label, marker, colour in (
            (expected, "model", "D", drawing.ORANGE),
            (uncached, "model without caches", "d", drawing.PURPLE),
            (bounds, "lower bound", ">", drawing.INK),
        ):
            if not np.isnan(values).all():
                marks = axes.plot(values * factor, rows, marker, color=colour, ms=5, mec="white", mew=0.4)
                marks[0].set(clip_on=False, zorder=4, in_layout=False)
                legend.append((marks[0], label))
        label_rows(axes, [group.label for group in groups])
        axes.set(xlabel=f"Mean latency ({unit})", xlim=(0, None))
        return legend

    return Chart("model", draw, rows_height_in(len(groups)))


def sources(groups: Sequence[Group]) -> Chart:
    def share(group: Group, source: str) -> float:
        counts = group.figures.requests
        served = group.figures.served_from.get(source, 0) * counts.served
        return (counts.unserved if source == "unserved" else served) / max(1, counts.issued)

    def draw(axes: Axes) -> Legend:
        legend: Legend = []
        lefts = np.zeros(len(groups))
        for source, colour in _SOURCE_COLOURS.items():
            shares = np.array([share(group, source) for group in groups])
            if shares.any():
                bars = axes.barh(range(len(groups)), shares, 0.62, lefts, color=colour, ec="white", lw=0.4)
                ink = "white" if colour in (drawing.BLUE, drawing.GREEN, drawing.RED) else drawing.INK
                for row in np.flatnonzero(shares >= 0.12).tolist():
                    middle = lefts[row] + shares[row] / 2
                    axes.text(middle, row, f"{shares[row]:.0%}", color=ink, ha="center", va="center", size=6)
                legend.append((bars, source))
                lefts = lefts + shares
        label_rows(axes, [group.label for group in groups])
        axes.set(xlabel="Share of requests", xlim=(0, 1))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        return legend

    return Chart("sources", draw, rows_height_in(len(groups)))


def means_over_time(group: Group, edges_s: Floats) -> Floats:
    """The mean latency of the requests made in each interval; NaN where none was served."""
    served = ~np.isnan(group.latency_s)
    sums = np.histogram(group.issued_s[served], edges_s, weights=group.latency_s[served])[0]
    counts = np.histogram(group.issued_s[served], edges_s)[0]
    return np.asarray(sums / np.where(counts, counts, np.nan))


def over_time(groups: Sequence[Group], start_s: float, end_s: float, events_s: Sequence[float]) -> Chart:
    """Events are numbered from 1, in the order given."""

    def draw(axes: Axes) -> Legend:
        typical = int(np.percentile([len(group.issued_s) for group in groups], 25, method="lower"))
        edges_s = np.linspace(
            start_s, end_s, np.clip(typical // _REQUESTS_PER_BIN, _FEWEST_BINS, _MOST_BINS) + 1
        )
        middles_s = (edges_s[:-1] + edges_s[1:]) / 2
        curves = [means_over_time(group, edges_s) for group in groups]
        highest_s = np.nanmax(np.concatenate([[0], *curves])) or 1e-3
        factor, unit = time_unit(highest_s)
        legend: Legend = [
            (axes.plot(middles_s, means_s * factor, marker=".", ms=2.5, **line_style(n))[0], group.label)
            for n, (group, means_s) in enumerate(zip(groups, curves, strict=True))
        ]
        legend = legend if len(groups) > 1 else []
        top = axes.get_xaxis_transform()
        lost = sum(np.histogram(group.issued_s[np.isnan(group.latency_s)], edges_s)[0] for group in groups)
        if len(lost_s := middles_s[np.flatnonzero(lost)]):
            crosses = axes.plot(lost_s, np.full(len(lost_s), 0.97), "x", color=drawing.RED, transform=top)
            legend.append((crosses[0], "some unserved"))
        shown = [(number, at_s) for number, at_s in enumerate(events_s, 1) if start_s <= at_s <= end_s]
        lines_s = np.unique([at_s for _, at_s in shown])
        axes.vlines(lines_s, 0, 1, transform=top, color=drawing.GREY, linewidth=0.6, linestyles=":")
        free_from_s = start_s
        for number, at_s in shown:
            if at_s >= free_from_s:
                axes.text(
                    at_s, 1.02, str(number), transform=top, ha="center", va="bottom", size=6, weight="bold"
                )
                free_from_s = at_s + (end_s - start_s) * 0.025 * len(str(number))
        axes.set(xlabel="Time of the request (s)", ylabel=f"Mean latency ({unit})")
        axes.set(xlim=(start_s, end_s), ylim=(0, 1.15 * highest_s * factor))
        axes.grid(False, axis="x")
        return legend

    return Chart("timeline", draw)


def difference(baseline: str, rows: Sequence[Difference]) -> Chart:
    def draw(axes: Axes) -> Legend:
        means_s, widths_s = np.array([(row.mean_s, row.ci95_s) for row in rows], float).T
        factor, unit = time_unit(np.nanmax([0, *abs(means_s)]))
        legend: Legend = []
        for paired, label, face in (
            (True, "same requests", drawing.BLUE),
            (False, "other requests", "white"),
        ):
            if chosen := [n for n, row in enumerate(rows) if (row.pairs is not None) == paired]:
                x, widths = means_s[chosen] * factor, widths_s[chosen] * factor
                marks = axes.errorbar(x, chosen, xerr=widths, fmt="o", color=drawing.BLUE, mfc=face)
                legend.append((marks.lines[0], label))
        axes.axvline(0, color=drawing.INK, linewidth=0.7)
        label_rows(axes, [row.label for row in rows])
        axes.set_xlabel(f"Change in mean latency ({unit})\nfrom {drawing.short(baseline)}")
        return legend

    return Chart("difference", draw, rows_height_in(len(rows)) + 0.1)
