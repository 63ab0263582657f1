"""The page of `skyhop reproduce`: the counts for each paper, and every figure with its verdict."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from skyhop.testbed.views.figure import Figure
from skyhop.testbed.views.paper_wording import CHECK_COLUMNS, COUNT_COLUMNS, check_row
from skyhop.testbed.views.report.page import Html, HtmlPage, badge, bullets, folded, table, tag, verdict
from skyhop.testbed.views.report.paper_charts import paper_chart

Checks = Sequence[Mapping[str, Any]]

_HOW_TO_READ = (
    "Each check compares Skyhop's value with a reference, and says where that comes from. A check is off if "
    "it misses its reference, unless that miss is already known. Only some checks also have a value that a "
    "paper published, and only those can confirm the paper's numbers. A published value is counted once; in "
    "brackets, it is counted in another row. A statement is a claim that a paper makes in words."
)


def paper_page(document: Mapping[str, Any], figures: Sequence[Figure]) -> HtmlPage:
    """`document` is what checks.json holds."""
    page = HtmlPage("The papers, reproduced", "skyhop reproduce" + " --quick" * document["quick"])
    papers, checks = document["papers"], document["checks"]
    matched, missed = (
        sum(each[f"published_{how}"] for each in papers.values()) for how in ("matched", "missed")
    )
    off = sum(each["off"] for each in papers.values())
    status = "Not finished" if document["errors"] else f"{off} off" if off else "No check is off"
    headline = f"{matched} of {matched + missed} published values are matched"
    problems = [*document["errors"], *(f"{c['paper']}: {c['what']}" for c in checks if c["verdict"] == "off")]
    page.parts.append(
        verdict(document["passed"], status, headline, bullets(problems), tag("p.note", _HOW_TO_READ))
    )
    rows = [[paper, *(str(counts[key]) for key in COUNT_COLUMNS)] for paper, counts in papers.items()]
    page.parts.append(table(["paper", *COUNT_COLUMNS.values()], rows))
    for paper in papers:
        own = [check for check in checks if check["paper"] == paper]
        cards = [
            _card(page, figure, [check for check in own if check["figure"] == figure.title])
            for figure in figures
            if figure.paper == paper
        ]
        rest = [check for check in own if check["figure"] is None]
        others = tag("div.card", tag("h3", "Checks with no figure"), _verdicts(rest))
        every = folded(
            f"All {len(own)} checks", table(["check", *CHECK_COLUMNS], map(check_row, own), "words")
        )
        page.section(paper[0].upper() + paper[1:], tag("div.grid", *cards), others if rest else None, every)
    return page


def _card(page: HtmlPage, figure: Figure, checks: Checks) -> Html:
    missed = [check["what"] for check in checks if check["source"] == "paper's statement" and _fails(check)]
    more = _verdicts(checks), bullets(f"Does not hold: {what.partition(':')[0]}." for what in missed)
    return page.figure(paper_chart(figure, titled=False), figure.title, figure.caption, *more)


def _fails(check: Mapping[str, Any]) -> bool:
    return bool(check["verdict"] != "holds")


def _verdicts(checks: Checks) -> Html:
    """Green if it holds, red if it is off, and grey for a known miss."""
    marks: list[str] = []
    for name, times in Counter(str(check["verdict"]) for check in checks).most_common():
        text = f"{name}: {times}"
        marks += [badge(text, name == "holds") if name in ("holds", "off") else tag("span.badge", text), " "]
    return tag("p", *marks)
