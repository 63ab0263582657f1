"""The passes and the contacts of a planned sky, as rows of plain values."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from skyhop.testbed.inputs.orbits import utc_text
from skyhop.testbed.medium.orbit.modcod import best_modcod
from skyhop.testbed.medium.orbit.reception import by_satellite
from skyhop.testbed.medium.orbit.sky import Sky

Row = dict[str, object]


def _utc(sky: Sky, time_s: float) -> str:
    return utc_text(sky.start + timedelta(seconds=time_s + 0.5))


def pass_rows(sky: Sky) -> Iterator[Row]:
    """In order of rise. With a budget, each also says how the link stands at its peak."""
    cells = list(sky.pass_finders)
    found = [sky.pass_finders[cell].passes() for cell in cells]
    links = {
        cell: sky.sites[cell].margins_db(passes["peak_s"], passes["peak_deg"], passes["peak_m"])
        for cell, passes in zip(cells, found, strict=True)
        if sky.sites[cell].budget
    }
    sites = np.repeat(range(len(cells)), list(map(len, found)))
    places = np.concatenate([np.arange(len(passes)) for passes in found])
    order = np.concatenate([passes["rise_s"] for passes in found]).argsort(kind="stable")
    for site, place in zip(sites[order], places[order], strict=True):
        satellite, rise_s, rise_m, set_s, peak_s, peak_deg, azimuth_deg, peak_m = found[site].item(place)
        row: Row = {
            "cell": (cell := cells[site]),
            "satellite": sky.labels[satellite],
            "number": sky.elements[satellite].number,
            "rise": _utc(sky, rise_s),
            "peak": _utc(sky, peak_s),
            "set": _utc(sky, set_s),
            "peak_deg": round(peak_deg, 2),
            "peak_azimuth_deg": round(azimuth_deg, 2),
            "peak_km": round(peak_m / 1e3, 1),
            "rise_km": round(rise_m / 1e3, 1),
            "from_s": round(rise_s, 3),
            "until_s": round(set_s, 3),
        }
        if budget := sky.sites[cell].budget:
            margin_db, rain_db = (column.item(place) for column in links[cell])
            best = best_modcod(budget.modcod.threshold_db + margin_db)
            row["peak_margin_db"], row["peak_rain_db"] = round(margin_db, 2), round(rain_db, 3)
            row["peak_modcod"] = best.name if best else None
        yield row


def contact_rows(sky: Sky, until_s: float) -> Iterator[Row]:
    """Site by site: each time for which it hears one satellite, or none."""
    for cell, site in sky.sites.items():
        heard = [(a, b, sky.labels[satellite]) for a, b, satellite in by_satellite(site.heard, 0, until_s)]
        outages = [(a, b, None) for a, b in sky.outages(cell, 0, until_s)]
        for first_s, last_s, label in sorted([*heard, *outages], key=lambda row: row[0]):
            yield {
                "cell": cell,
                "satellite": label,
                "from": _utc(sky, first_s),
                "until": _utc(sky, last_s),
                "seconds": round(last_s - first_s, 1),
                "from_s": round(first_s, 3),
                "until_s": round(last_s, 3),
            }
