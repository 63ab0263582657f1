"""The page of a sweep."""

import math
from collections.abc import Iterable
from itertools import islice, product

from skyhop.testbed.views.report.page import Html, HtmlPage, badge, table, tag, tiles, verdict
from skyhop.testbed.views.report.sweep_chart import amounts, sweep_chart
from skyhop.testbed.views.report.sweep_folder import MEAN, MODEL, Sweep
from skyhop.testbed.views.report.wording import UNKNOWN, count_text, interval_text, time_text

_LABELS = {
    MEAN: "Mean latency",
    "latency_p95_s": "95th percentile",
    "cost_per_operation": "Cost per operation",
}
_MOST_PANELS = 12


def sweep_page(sweep: Sweep) -> HtmlPage:
    page = HtmlPage(sweep.name, f"A sweep over {' and '.join(sweep.vary) or 'seeds'}")
    page.parts.append(_verdict(sweep))
    measures = [measure for measure in _LABELS if any(measure in trial.numbers for trial in sweep.trials)]
    if sweep.vary:
        _curves(page, sweep, measures or [MEAN])
    rows = [
        [
            *point,
            badge(f"{sum(t.valid for t in trials)} of {len(trials)}", all(t.valid for t in trials)),
            *(
                (time_text if m.endswith("_s") else interval_text)(*sweep.estimate(point, m))
                for m in measures
            ),
            time_text(sweep.estimate(point, MODEL)[0]),
        ]
        for point, trials in sweep.points.items()
    ]
    page.section(
        "Points", table([*sweep.vary, "Valid runs", *map(_LABELS.__getitem__, measures), "Model"], rows)
    )
    flawed = [
        [
            *point,
            trial.seed,
            "failed" if trial.failed else "not valid",
            trial.reason or UNKNOWN,
            trial.folder or UNKNOWN,
        ]
        for point, trials in sweep.points.items()
        for trial in trials
        if not trial.valid
    ]
    if flawed:
        page.section(
            "Runs left out", table([*sweep.vary, "Seed", "Status", "Reason", "Folder"], flawed, "words")
        )
    return page


def _setting(pairs: Iterable[tuple[str, str]]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in pairs)


def _verdict(sweep: Sweep) -> Html:
    trials, planned = sweep.trials, math.prod(map(len, sweep.vary.values()))
    failed, valid = sum(trial.failed for trial in trials), sum(trial.valid for trial in trials)
    flaws = {
        "failed": failed,
        "not valid": len(trials) - valid - failed,
        "not run": max(planned - len(sweep.points), sweep.planned_runs - len(trials)),
    }
    status = ", ".join(f"{count} {flaw}" for flaw, count in flaws.items() if count)
    estimates = {point: sweep.estimate(point, MEAN) for point in sweep.points}
    means = {point: mean for point, (mean, _) in estimates.items() if mean is not None}
    headline, where = "No valid run measured a latency", None
    if means:
        best = min(means, key=means.__getitem__)
        headline = f"Lowest mean latency {time_text(*estimates[best])}"
        reach_s = means[best] + (estimates[best][1] or 0)
        close = sum(mean - (estimates[point][1] or 0) <= reach_s for point, mean in means.items()) - 1
        rivals = f" Its interval overlaps that of {count_text(close, 'other point')}." if close else ""
        where = tag("p", f"At {_setting(zip(sweep.vary, best, strict=True))}.{rivals}") if best else None
    counts = {"Points": planned, "Runs": len(trials), "Valid runs": valid}
    return verdict(
        not status, status or "All valid", headline, where, tiles((k, f"{n:,}") for k, n in counts.items())
    )


def _curves(page: HtmlPage, sweep: Sweep, measures: list[str]) -> None:
    """Along x goes the quantity with most values; the next key makes the curves, and the rest the panels."""
    vary = sweep.vary
    keys = sorted(vary, key=lambda key: (len(vary[key]) < 2, amounts(vary[key]) is None, -len(vary[key])))
    across, by, rest = keys[0], keys[1:2], keys[2:]
    panels, figures = math.prod(len(vary[key]) for key in rest), []
    for values in islice(product(*map(vary.__getitem__, rest)), _MOST_PANELS):
        fixed = dict(zip(rest, values, strict=True))
        curves = {}
        for choice in [{by[0]: value} for value in vary[by[0]]] if by else [{}]:
            label = _setting((key.rpartition(".")[2], value) for key, value in choice.items())
            curves[label] = [tuple((fixed | choice | {across: x})[key] for key in vary) for x in vary[across]]
        for measure in measures:
            label = _LABELS[measure]
            chart = sweep_chart(" ".join([label, *values]), sweep, measure, label, across, curves)
            figures.append(page.figure(chart, label, _setting(fixed.items())))
    note = (
        "Each mark is the mean of a point's valid runs. Whiskers are 95% intervals: across the repeats, "
        "or for a single run from the means of 20 batches."
    )
    if panels > _MOST_PANELS:
        note += f" The first {_MOST_PANELS} of {panels} settings of {' and '.join(rest)} are drawn."
    page.section("Curves", tag("p.note", note), tag("div.grid", *figures))
