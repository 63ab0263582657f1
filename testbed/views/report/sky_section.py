"""The part of a run's page about satellites that move."""

from collections.abc import Callable, Sequence

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.views.report import sky_charts
from skyhop.testbed.views.report.page import Html, HtmlPage, bullets, table, tag
from skyhop.testbed.views.report.run_folder import RunFolder
from skyhop.testbed.views.report.wording import UNKNOWN, count_text, share_text, time_text

_MOST_DRAWN = 12
_COLUMNS = ("Site", "In contact", "Outages", "Longest outage", "Changes of satellite", "Delay", "Margin")


def add_sky_section(page: HtmlPage, runs: Sequence[RunFolder]) -> None:
    """Nothing, if no run has an orbit."""
    figures, rows, notes = list[Html](), list[list[str]](), dict[str, None]()
    for run in runs:
        if not (sky := run.sky):
            continue
        start_s, end_s = run.summary.measured_s
        notes[f"{count_text(sky.figures.satellites, 'satellite')}. Time 0 is {sky.figures.start}."] = None
        notes |= dict.fromkeys(sky.figures.warnings)
        for cell in (cell for cell in run.cells if cell.label in sky.tracks):
            name = cell.label if len(runs) == 1 else f"{run.label}: {cell.label}"
            site, track = sky.figures.cells[cell.label], sky.tracks[cell.label].within(start_s, end_s)
            rows.append(
                [
                    name,
                    share_text(site.contact_share),
                    f"{len(site.outages_s):,}",
                    time_text(site.longest_outage_s if site.outages_s else None),
                    f"{site.satellite_changes:,}",
                    _extremes(track.delays_s, time_text),
                    _extremes(track.margins_db, "{:.1f} dB".format),
                ]
            )
            if len(rows) > _MOST_DRAWN:
                notes[f"Only the first {_MOST_DRAWN} sites are drawn. sky.csv has them all."] = None
                continue
            figures += [
                page.figure(
                    sky_charts.timeline(cell, site, track, start_s, max(end_s, start_s + 1e-3)),
                    f"Passes over {name}",
                    "Mean latency by when each request was made, above the satellite that the site follows.",
                ),
                page.figure(
                    sky_charts.sky_plot(name, track, sky.figures.mask_deg),
                    f"The sky of {name}",
                    "Where the antenna pointed. The middle is straight up, and the rim is the horizon.",
                ),
            ]
    if rows:
        page.section("Satellites", bullets(notes), tag("div.grid", *figures), table(_COLUMNS, rows))


def _extremes(values: Floats, text: Callable[[float], str]) -> str:
    known = values[~np.isnan(values)]
    return f"{text(known.min())} to {text(known.max())}" if len(known) else UNKNOWN
