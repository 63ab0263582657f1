"""From a scenario's orbit, budget and sites to what each site hears."""

import logging
import math
from collections.abc import Iterable, Iterator
from datetime import timedelta

from skyhop.errors import one_line
from skyhop.protocol.node import SATELLITE_INTERFACE
from skyhop.testbed.inputs.orbits import some_of, utc_text
from skyhop.testbed.medium.orbit.arcs import STEP_S
from skyhop.testbed.medium.orbit.budget import Budget
from skyhop.testbed.medium.orbit.earth import DAY_S, Place
from skyhop.testbed.medium.orbit.handover import Antenna
from skyhop.testbed.medium.orbit.passes import PassFinder
from skyhop.testbed.medium.orbit.rain import HIGHEST_HZ, LOWEST_HZ, Rain, usual_rain_height_m
from skyhop.testbed.medium.orbit.reception import Reception
from skyhop.testbed.medium.orbit.sky import LOOK_AHEAD_S, Sky
from skyhop.testbed.medium.topology import Port
from skyhop.testbed.scenario.model import SatelliteSection, Scenario
from skyhop.testbed.scenario.orbit import OrbitSection, SiteSection
from skyhop.testbed.scenario.plan.cell import under
from skyhop.testbed.scenario.plan.satellites import Selection
from skyhop.testbed.scenario.progress import no_display, progress_display
from skyhop.testbed.scenario.section import KeyProblem, nearest

LONGEST_RUN_DAYS = 90
STALE_DAYS = 7
_USUAL_NOISE_K = 200.0
_BUDGET_KEYS = ("g_over_t", "noise_temperature", "rain", "rain_height")
_POSITIONS_FOR_A_BAR = 100_000


def plan_sky(scenario: Scenario, ports: Iterable[Port] = (), find_passes: bool = False) -> Sky | None:
    """None if the satellite has no orbit. Gives each listener on sat0 among `ports` its site's path."""
    _check_keys(scenario)
    if not (scenario.satellite and (orbit := scenario.satellite.orbit)):
        return None
    stop_s = scenario.warmup + scenario.duration
    if stop_s > LONGEST_RUN_DAYS * DAY_S:
        raise KeyProblem(
            "duration", f"no elements foretell over {LONGEST_RUN_DAYS} days of an orbit; shorten it"
        )
    with under("satellite.orbit"):
        selection = Selection(orbit, scenario.start)
    sites = {name: _reception(scenario, orbit, name) for name in scenario.cells}
    sky = Sky(selection.satellites, selection.start, orbit.mask, sites)
    _check_decayed(sky, selection.named)
    sky.pass_finders = {name: PassFinder(stop_s) for name in sites if find_passes}
    _extend(sky, stop_s)
    sky.warnings = [*_about_elements(sky, stop_s), *_about_sites(sky, stop_s), *_about_keys(scenario)]
    for warning in sky.warnings:
        logging.getLogger(__name__).warning("%s", one_line(warning))
    paths = {name: sky.path(name) for name in sites}
    for port in ports:
        if port.interface == SATELLITE_INTERFACE and port is not port.channel.broadcaster:
            port.path = paths[str(port.site.cell)]
    return sky


def _extend(sky: Sky, until_s: float) -> None:
    large = len(sky.labels) * (until_s - sky.known_s) / STEP_S > _POSITIONS_FOR_A_BAR or until_s > 7 * DAY_S
    display = progress_display.get() if large else no_display
    with display(f"Following {len(sky.labels):,} satellites", until_s, "hours planned") as show:
        sky.extend(until_s, lambda done_s: show(done_s, int(done_s / 3600)))


def _check_keys(scenario: Scenario) -> None:
    satellite = scenario.satellite
    orbit, budget = (satellite.orbit, satellite.budget) if satellite else (None, None)
    if not orbit:
        given = {"start": scenario.start, "satellite.budget": budget}
        for key, value in (
            given | {f"cells.{n}.site": cell.site for n, cell in scenario.cells.items()}
        ).items():
            if value:
                raise KeyProblem(key, "has no effect without satellite.orbit")
    for name, cell in scenario.cells.items():
        if orbit and not cell.site:
            example = "{latitude: 51.5, longitude: -0.14}"
            raise KeyProblem(f"cells.{name}.site", f"is needed below an orbit; write it like {example}")
        if budget and cell.site and cell.site.g_over_t is None:
            raise KeyProblem(f"cells.{name}.site.g_over_t", "is needed for the budget; write it like 12dB/K")
    for place, event in enumerate(scenario.events, 1):
        if event.rain and not budget:
            raise KeyProblem(f"events.{place}.rain", "has no effect without satellite.budget")
        if event.rain and event.rain.cell not in scenario.cells:
            hint = nearest(event.rain.cell, scenario.cells)
            raise KeyProblem(f"events.{place}.rain.cell", f"there is no such cell; {hint}")


def _reception(scenario: Scenario, orbit: OrbitSection, name: str) -> Reception:
    site = scenario.cells[name].site
    assert site and scenario.satellite
    place = Place(site.latitude, site.longitude, site.height)
    top_m = usual_rain_height_m(site.latitude) if site.rain_height is None else site.rain_height
    weather = [(0.0, Rain(site.rain or 0, top_m, site.rain_exceeded))]
    for event in sorted(scenario.events, key=lambda event: event.at):
        if event.rain and event.rain.cell == name:
            weather.append((event.at, Rain(event.rain.rate, top_m)))
    budget = _budget(scenario.satellite, site, place)
    if budget and any(rain.rate_mm_h for _, rain in weather):
        if not LOWEST_HZ <= budget.frequency_hz <= HIGHEST_HZ:
            raise KeyProblem(
                "satellite.budget.frequency", "rain is modelled from 1GHz to 55GHz; remove the rain"
            )
        if top_m <= site.height:
            raise KeyProblem(
                f"cells.{name}.site.rain_height",
                f"is {top_m:.0f}m, so no rain falls above the site; give the height of freezing there",
            )
    return Reception(place, Antenna(orbit.handover, orbit.gap), budget, weather)


def _budget(satellite: SatelliteSection, site: SiteSection, place: Place) -> Budget | None:
    if not (given := satellite.budget):
        return None
    assert site.g_over_t is not None
    needed = satellite.rate / given.modcod.bits_per_symbol
    if given.symbol_rate and given.symbol_rate < needed:
        raise KeyProblem(
            "satellite.budget.symbol_rate",
            f"cannot carry satellite.rate with {given.modcod.name}; use {math.ceil(needed)}baud or more",
        )
    return Budget(
        eirp_dbw=given.eirp,
        frequency_hz=given.frequency * 1e9,
        polarisation=given.polarisation,
        modcod=given.modcod,
        symbols_per_s=given.symbol_rate or needed,
        losses_db=given.losses,
        place=place,
        g_over_t_db=site.g_over_t,
        noise_k=site.noise_temperature or _USUAL_NOISE_K,
    )


def _decayed(sky: Sky, from_s: float, until_s: float) -> list[str]:
    times_s = sky.constellation.decayed_s.tolist()
    return [label for label, at_s in zip(sky.labels, times_s, strict=True) if from_s <= at_s <= until_s]


def _check_decayed(sky: Sky, named: set[str]) -> None:
    """Real files hold decayed satellites, so only one asked for by name is an error, unless all are."""
    gone = _decayed(sky, -math.inf, 0)
    if refused := gone if len(gone) == len(sky.labels) else [label for label in gone if label in named]:
        epoch = sky.elements[sky.labels.index(refused[0])].epoch
        raise KeyProblem(
            "satellite.orbit",
            f"SGP4 finds {some_of(refused)} decayed at the start, {utc_text(sky.start)}, which is "
            f"{abs(sky.start - epoch) / timedelta(1):,.1f} days from the epoch, {utc_text(epoch)}; "
            "use other satellites, or a `start` nearer the epoch",
        )


def _about_elements(sky: Sky, stop_s: float) -> Iterator[str]:
    gone = _decayed(sky, -math.inf, 0)
    if gone:
        yield f"satellite.orbit: left out, as SGP4 finds them decayed at the start: {some_of(gone)}"
    if falling := _decayed(sky, math.ulp(0), stop_s):
        yield f"satellite.orbit: not heard again once they have decayed during the run: {some_of(falling)}"
    stop, left_out = sky.start + timedelta(seconds=stop_s), set(gone)
    ages = {
        label: max(abs(sky.start - elements.epoch), abs(stop - elements.epoch)) / timedelta(1)
        for label, elements in zip(sky.labels, sky.elements, strict=True)
        if label not in left_out
    }
    if stale := sorted((label for label in ages if ages[label] > STALE_DAYS), key=lambda label: -ages[label]):
        yield (
            f"satellite.orbit: the run, from {utc_text(sky.start)}, is up to {ages[stale[0]]:,.0f} days "
            f"from the epoch of {some_of(stale)}; elements go stale in about {STALE_DAYS} days, so the real "
            "passes may differ; use a `start` nearer the epoch, or other elements"
        )


def _about_sites(sky: Sky, stop_s: float) -> Iterator[str]:
    for name, site in sky.sites.items():
        if sky.contacts(name, 0, stop_s):
            continue
        if site.followed and site.followed[0].from_s < stop_s:
            yield (
                f"cells.{name}.site: sees a satellite but hears nothing, as its margin stays below 0 dB "
                f"(at best {site.best_margin_db(stop_s):.1f} dB); raise eirp or g_over_t, or lower the rate"
            )
            continue
        while not site.followed and sky.known_s < stop_s + LOOK_AHEAD_S:
            sky.extend(sky.known_s + 3600)
        unseen = (
            f"cells.{name}.site: never sees a satellite above the mask of {sky.mask_deg:g}deg during the run"
        )
        if site.followed:
            rise = utc_text(sky.start + timedelta(seconds=site.followed[0].from_s))
            yield f"{unseen}; the first rises at {rise}, so move `start` or lengthen `duration`"
        else:
            yield f"{unseen} or in the day after it; check latitude, longitude, `use` and `mask`"


def _about_keys(scenario: Scenario) -> Iterator[str]:
    """Not an error, so that one scenario can be run with its budget and without."""
    assert scenario.satellite
    for name, cell in scenario.cells.items():
        if cell.site and not scenario.satellite.budget and (idle := cell.site.given(*_BUDGET_KEYS)):
            yield f"cells.{name}.site: without satellite.budget, these have no effect: {', '.join(idle)}"
