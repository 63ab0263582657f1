"""The page of one run, which sets its cells side by side, or of several, which sets the runs so."""

from collections.abc import Mapping, Sequence

from skyhop.testbed.views.report import latency_charts, medium_charts
from skyhop.testbed.views.report.drawing import MOST_LINES
from skyhop.testbed.views.report.opening import how_run, open_one, open_several
from skyhop.testbed.views.report.page import Html, HtmlPage, badge, bullets, folded, table, tag, tiles
from skyhop.testbed.views.report.programs import programs_section
from skyhop.testbed.views.report.radio_section import add_radios
from skyhop.testbed.views.report.run_folder import Group, RunFolder
from skyhop.testbed.views.report.sky_section import add_sky_section
from skyhop.testbed.views.report.summary_model import Cell, Map, Summary
from skyhop.testbed.views.report.wording import (
    UNKNOWN,
    count_text,
    interval_text,
    number_text,
    share_text,
    time_text,
)

_MOST_LISTED_EVENTS = 8


def run_page(runs: Sequence[RunFolder]) -> HtmlPage:
    first = runs[0]
    if len(runs) == 1:
        page, rows, noun = open_one(first), first.cells, "Cell"
    else:
        page, rows, noun = open_several(runs), [run.whole for run in runs], "Run"
    lines = [first.whole] if len(runs) == 1 and len(rows) > MOST_LINES else rows
    _latency(page, runs, rows, lines, noun)
    add_sky_section(page, runs)
    _uplink(page, runs, rows, lines, noun)
    _channels(page, runs)
    add_radios(page, runs)
    _maps(page, runs)
    programs_section(page, runs)
    page.section("How it was run", *(_record(run) for run in runs))
    return page


def _latency(
    page: HtmlPage, runs: Sequence[RunFolder], rows: Sequence[Group], lines: Sequence[Group], noun: str
) -> None:
    start_s = min(run.summary.measured_s[0] for run in runs)
    end_s = max(start_s + 1e-3, *(run.summary.measured_s[1] for run in runs))
    events: dict[tuple[float, str], list[str]] = {}
    for run in runs:
        for event in run.summary.events:
            events.setdefault((event.at_s, event.what), []).append(run.label)
    listed = bullets(
        (
            f"{what}, at {number_text(at_s, 4)} s"
            + (f" ({', '.join(labels)})" if len(labels) < len(runs) else "")
            + (" (in the warm-up)" if at_s < start_s else "")
            for (at_s, what), labels in sorted(events.items())
        ),
        "ol",
    )
    gaps = dict.fromkeys(gap for row in rows for gap in row.model.not_covered)
    modelled = any(row.model.expected_s is not None for row in rows)
    figures = [
        page.figure(
            latency_charts.distribution(lines),
            "Distribution",
            "The share of all requests answered within a time. Unserved requests keep a curve below 100%.",
        ),
        page.figure(
            latency_charts.over_time(lines, start_s, end_s, [at_s for at_s, _ in sorted(events)]),
            "Over time",
            f"By when each request was made. {'Dotted lines mark events.' if events else 'No events.'}",
            folded(count_text(len(events), "event"), listed) if len(events) > _MOST_LISTED_EVENTS else listed,
        ),
        page.figure(
            latency_charts.against_model(rows),
            "Measured, model and lower bound",
            "Whiskers are 95% intervals, from the means of 20 batches."
            + ("" if modelled else " The model gives no expected latency here."),
            folded("What the model does not cover", bullets(gaps)) if gaps else None,
        ),
        page.figure(latency_charts.sources(rows), "Where answers came from", _hops(runs)),
    ]
    columns = [noun, "Status", "Requests", "Unserved", "Mean", "Median", "95%", "99%", "Longest"]
    columns += ["Model", "Lower bound", "Deadlines missed", "Energy per client"]
    page.section("Latency", tag("div.grid", *figures), table(columns, map(_latency_row, rows)))


def _latency_row(group: Group) -> list[str]:
    figures, model, latency = group.figures, group.model, group.figures.latency_s
    energy_j = figures.energy.mean_j if isinstance(figures, Cell) and figures.energy else None
    return [
        group.label,
        badge("valid" if figures.valid else "not valid", figures.valid)
        if isinstance(figures, Summary)
        else UNKNOWN,
        f"{figures.requests.issued:,}",
        f"{figures.requests.unserved:,}",
        time_text(latency.mean, latency.ci95),
        *map(time_text, (latency.p50, latency.p95, latency.p99, latency.max)),
        *map(time_text, (model.expected_s, model.lower_bound_s)),
        share_text(figures.deadlines.share if figures.deadlines else None),
        UNKNOWN if energy_j is None else f"{number_text(energy_j)} J",
    ]


def _hops(runs: Sequence[RunFolder]) -> str:
    text = "A client's own cache, a peer's, a station's or the satellite's broadcast, or the uplink."
    if len(runs) == 1 and (shares := runs[0].summary.hits_by_hop[1:]):
        by_hop = ", ".join(
            f"{share_text(share)} at {count_text(n, 'hop')}" for n, share in enumerate(shares, 1)
        )
        return f"Of all the answers, peers gave {by_hop}."
    return text


def _uplink(
    page: HtmlPage, runs: Sequence[RunFolder], rows: Sequence[Group], lines: Sequence[Group], noun: str
) -> None:
    costs = [
        [
            row.label,
            interval_text(cost.per_operation, cost.per_operation_ci95),
            number_text(row.model.cost.per_operation if row.model.cost else None),
            interval_text(cost.per_second, cost.per_second_ci95),
            number_text(row.model.cost.per_second if row.model.cost else None),
            _counts(cost.messages),
            f"{cost.bytes:,.0f}",
        ]
        for row in rows
        if (cost := row.figures.cost)
    ]
    stale = [(run.label, run.summary.staleness) for run in runs if run.summary.staleness]
    cards = [
        tag(
            "div.card",
            tag("h3", "Staleness" if len(runs) == 1 else f"Staleness in {label}"),
            tiles(
                [
                    ("Stale answers", share_text(each.share)),
                    ("Mean writes behind", number_text(each.mean_versions)),
                    ("Mean time behind", time_text(each.mean_s)),
                    ("Most time behind", time_text(each.max_s)),
                ]
            ),
        )
        for label, each in stale
    ]
    if any(each.share for _, each in stale):
        caption = "The time since the first write that an answer lacked; zero if it lacked none."
        cards.insert(0, page.figure(latency_charts.staleness(lines), "How old answers were", caption))
    columns = [noun, "Cost per operation", "Model", "Cost per second", "Model", "Paid messages", "Paid bytes"]
    if costs or cards:
        page.section("Cost and staleness", table(columns, costs) if costs else None, tag("div.grid", *cards))


def _counts(counts: Mapping[str, int]) -> str:
    return (
        ", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in counts.items() if count) or "none"
    )


def _within(runs: Sequence[RunFolder], run: RunFolder, name: str) -> str:
    return name if len(runs) == 1 else f"{run.label}: {name}"


def _channels(page: HtmlPage, runs: Sequence[RunFolder]) -> None:
    channels = {
        _within(runs, run, name): channel
        for run in runs
        for name, channel in run.summary.channels.items()
        if any(channel.drops.values())
        or not channel.airtime
        or channel.airtime.broadcast
        or channel.airtime.peers
    }
    radios = {name.replace("radio/", "", 1): channel for name, channel in channels.items() if channel.airtime}
    figures = []
    if any(channel.segment_s for channel in radios.values()):
        caption = "The timetable. Only the broadcaster sends in a segment, and only the clients in a silence."
        figures.append(page.figure(medium_charts.timetable(radios), "Segments and silences", caption))
        caption = "As measured. Clients out of range send at once, so the sum can pass 100%."
        figures.append(page.figure(medium_charts.airtime(radios), "Airtime", caption))
    rows = [
        [
            name,
            *map(time_text, (channel.segment_s, channel.silence_s)),
            *map(share_text, (air.broadcast, air.peers, air.announcements) if air else (None,) * 3),
            _counts(channel.drops),
            ", ".join(f"{what} by {how}" for what, how in channel.mechanisms.items() if how != "sim")
            or UNKNOWN,
        ]
        for name, channel in channels.items()
        for air in [channel.airtime]
    ]
    columns = ["Channel", "Segment", "Silence", "Broadcast airtime", "Clients' airtime", "Announcements"]
    page.section(
        "Channels",
        tag("div.grid", *figures)
        if figures
        else tag("p.note", "No channel alternates segments and silences."),
        table([*columns, "Frames dropped", "Shaping"], rows) if rows else None,
    )


def _maps(page: HtmlPage, runs: Sequence[RunFolder]) -> None:
    figures, drawn, unplaced = [], list[tuple[str, Map]](), {}
    for run in runs:
        for name, cell in run.summary.cells.items():
            if cell.map is None:
                unplaced[name] = cell.clients
            elif (name, cell.map) not in drawn:
                title = _within(runs, run, name) if any(name == other for other, _ in drawn) else name
                drawn.append((name, cell.map))
                links, present = len(medium_charts.in_range(cell.map)), sum(map(bool, cell.map.positions_m))
                caption = (
                    f"{count_text(present, 'client')} at {number_text(run.summary.measured_s[0])} s, "
                    f"with a mean of {2 * links / max(1, present):.1f} neighbours."
                )
                figures.append(page.figure(medium_charts.cell_map(title, cell.map), title, caption))
    names = ", ".join(f"{name} ({count_text(clients, 'client')})" for name, clients in unplaced.items())
    page.section(
        "Cells",
        tag("div.grid.maps", *figures) if figures else None,
        tag("p.note", f"Without positions, so that all clients are in range: {names}.") if unplaced else None,
    )


def _record(run: RunFolder) -> Html:
    timing, live = run.summary.timing, run.summary.backend != "sim"
    figures = [("Real time taken", time_text(timing.wall_s))]
    if live:
        figures += [
            ("Start-up", time_text(timing.startup_s)),
            ("Median lateness", time_text(timing.lateness_p50_s)),
            ("99% lateness", time_text(timing.lateness_p99_s)),
            ("Unplanned drops", f"{timing.unplanned_drops:,}"),
        ]
    how = tag("p", f"{how_run(run.summary)}, with seed {run.summary.seed}.")
    return folded(f"{run.label}: timing and scenario", how, tiles(figures), tag("pre", run.scenario_text))
