"""The top of a page: the verdict on one run, or on several and how they differ."""

from collections.abc import Sequence

from skyhop.testbed.views.report import latency_charts
from skyhop.testbed.views.report.comparison import Difference, differences
from skyhop.testbed.views.report.drawing import short
from skyhop.testbed.views.report.page import HtmlPage, bullets, table, tag, tiles, verdict
from skyhop.testbed.views.report.run_folder import RunFolder
from skyhop.testbed.views.report.summary_model import Summary
from skyhop.testbed.views.report.wording import (
    UNKNOWN,
    count_text,
    number_text,
    share_text,
    time_text,
)


def how_run(summary: Summary) -> str:
    if summary.backend == "sim":
        return "Simulated in virtual time (sim)"
    pace = "" if summary.speed == 1 else f" at {summary.speed:g} times the scenario's speed"
    return f"Measured live on {summary.backend}{pace}"


def open_one(run: RunFolder) -> HtmlPage:
    summary, latency = run.summary, run.summary.latency_s
    clients, (start_s, end_s) = sum(cell.clients for cell in summary.cells.values()), summary.measured_s
    page = HtmlPage(
        summary.name,
        f"{how_run(summary)} · {count_text(clients, 'client')} in {count_text(len(summary.cells), 'cell')} · "
        f"{time_text(end_s - start_s)} after {number_text(start_s)} s of warm-up · seed {summary.seed}",
    )
    headline = f"Mean latency {time_text(latency.mean, latency.ci95)}"
    figures = [
        ("Median", time_text(latency.p50)),
        ("95th percentile", time_text(latency.p95)),
        ("99th percentile", time_text(latency.p99)),
        ("Requests", f"{summary.requests.issued:,}"),
        ("Unserved", f"{summary.requests.unserved:,}"),
        ("Deadlines missed", share_text(summary.deadlines.share if summary.deadlines else None)),
        ("Cost per operation", number_text(summary.cost.per_operation if summary.cost else None)),
        ("Stale answers", share_text(summary.staleness.share if summary.staleness else None)),
    ]
    page.parts.append(
        verdict(
            summary.valid,
            "Valid" if summary.valid else "Not valid",
            "No request was answered" if latency.mean is None else headline,
            bullets(summary.problems),
            tiles(figures),
        )
    )
    return page


def open_several(runs: Sequence[RunFolder]) -> HtmlPage:
    baseline, others = runs[0], runs[1:]
    page = HtmlPage(f"{len(runs)} runs compared", f"Each is set against the first, {baseline.label}.")
    found = [differences(baseline, run) for run in others]
    overall = [rows[0] for rows in found]
    invalid = sum(not run.summary.valid for run in runs)
    means = [(run.summary.latency_s.mean, run) for run in runs if run.summary.latency_s.mean is not None]
    headline = "No request was answered"
    if means:
        best = min(means, key=lambda pair: pair[0])[1]
        latency = best.summary.latency_s
        headline = f"Lowest mean latency: {best.label}, {time_text(latency.mean, latency.ci95)}"
        headline += "" if best.summary.valid else " (not valid)"
    page.parts.append(
        verdict(
            not invalid,
            f"{invalid} not valid" if invalid else "All valid",
            headline,
            bullets(f"{run.label} is not valid: {text}" for run in runs for text in run.summary.problems),
            *(tag("p", _sentence(baseline.label, row)) for row in overall),
        )
    )
    keys = dict.fromkeys(key for run in runs for key in run.settings if key != "name")
    settings = [["back end", *(run.summary.backend for run in runs)]]
    settings += [[key, *(short(run.settings.get(key, "not set"), 60) for run in runs)] for key in keys]
    changed = [row for row in settings if len(set(row[1:])) > 1]
    figure = page.figure(
        latency_charts.difference(baseline.label, overall),
        "Difference in latency",
        "Left of zero is faster. Whiskers are 95% intervals, from the means of 20 batches.",
    )
    what = table(["Key", *(run.label for run in runs)], changed, "words") if changed else tag("p", "Nothing.")
    page.section(
        "Comparison",
        tag("div.grid", figure, tag("div.card.limited", tag("h3", "What differs in the scenarios"), what)),
        table(
            ["Run", "Cell", "Difference", "Relative", "Paired requests", "Finding"],
            [
                [
                    rows[0].label,
                    row.label if number else "all" if len(rows) > 1 else UNKNOWN,
                    time_text(row.mean_s, row.ci95_s, sign=True),
                    f"{row.mean_s / row.baseline_s:+.1%}" if row.mean_s and row.baseline_s else UNKNOWN,
                    "requests differ" if row.pairs is None else f"{row.pairs:,}",
                    row.finding,
                ]
                for rows in found
                for number, row in enumerate(rows)
            ],
        ),
    )
    return page


def _sentence(baseline: str, row: Difference) -> str:
    text = f"{row.label} against {baseline}: {time_text(row.mean_s, row.ci95_s, sign=True)}, {row.finding}"
    if row.pairs is None:
        return f"{text}. The requests differ, so the runs are not paired; the workload may explain it."
    left_out = f" It leaves out {row.left_out:,} that either run did not serve." if row.left_out else ""
    return f"{text}, on the same {count_text(row.pairs, 'request')}.{left_out}"
