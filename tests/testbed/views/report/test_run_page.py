import math
import re
import subprocess
import sys

import pytest
from browser import LAPTOP, PHONE, browser_page, fits
from report_cases import (
    ODD_CELL,
    ODD_NAME,
    figure_texts,
    made_up_run,
    made_up_sweep,
    page_text,
    scenario,
    svg_texts,
)

from skyhop.errors import InputError, MissingExtra
from skyhop.testbed.api import run
from skyhop.testbed.views.figure import Figure
from skyhop.testbed.views.report import write_figures, write_report


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    events = [{"at": "3s", "cut": f"{ODD_CELL}-2"}, {"at": "4s", "restore": f"{ODD_CELL}-2"}]
    given = scenario(ODD_CELL, name=ODD_NAME, events=events)
    return run(given, backend="sim", out=tmp_path_factory.mktemp("run"), report=False)


@pytest.fixture(scope="module")
def report(result):
    return write_report([result.folder])


def test_the_page_opens_with_the_verdict_on_the_rows_of_the_run(result, report):
    latencies_s = [float(row["latency_s"]) for row in result.requests() if row["latency_s"]]
    mean, unit = re.search(r"seed 1 Valid Mean latency ([\d.]+) ± [\d.]+ (m?s)", page_text(report)).groups()
    assert report == result.folder / "report.html"
    assert float(mean) / (1000 if unit == "ms" else 1) == pytest.approx(
        sum(latencies_s) / len(latencies_s), 0.01
    )


def test_every_figure_shows_names_as_text(report):
    figures = figure_texts(report)
    by_cell = ["Distribution", "Over time", "Measured, model and lower bound", "Where answers came from"]
    assert list(figures) == [*by_cell, "Segments and silences", "Airtime", ODD_CELL]
    assert all(ODD_CELL in texts for title, texts in figures.items() if title != ODD_CELL)


def test_events_timetable_and_neighbours_are_those_of_the_scenario(report):
    text = page_text(report)
    assert f"cut {ODD_CELL}-2 radio0, at 3 s restore {ODD_CELL}-2 radio0, at 4 s" in text
    assert f"radio/{ODD_CELL} 100 ms 150 ms" in text
    assert "4 clients at 1 s, with a mean of 1.0 neighbours" in text  # the pairs are 1-2 and 2-3


@pytest.mark.needs("chromium")
def test_in_a_browser_each_kind_of_page_is_quiet_offline_and_fits_a_phone(report, tmp_path):
    runs = [made_up_run(tmp_path / name, [1, 2, 3]) for name in ("a" * 120, "b")]
    sweep = made_up_sweep(tmp_path / "sweep", {"k": ["<b>"]}, [["<b>", 1, True, 1, 0.1, ""]])
    paths = [write_report(runs, tmp_path / "both.html"), write_report([sweep]), report]
    with browser_page() as page:
        for path in paths:
            page.goto(path.as_uri())
            assert page.evaluate("document.images.length && [...document.images].every(i => i.naturalWidth)")
            assert fits(page, PHONE) and fits(page, LAPTOP)
            assert page.locator("script, i, b").count() == 0
        assert page.text_content("h1") == ODD_NAME
        assert page.complaints == []
        assert [url for url in page.requested if not url.startswith("data:")] == [p.as_uri() for p in paths]


def test_a_run_that_is_not_valid_says_why_and_the_model_is_set_beside_it(tmp_path):
    model = {"expected_s": 1.75, "lower_bound_s": 0.625, "not_covered": ["peers"]}
    changes = {
        "valid": False,
        "problems": ["the host was late"],
        "model": model | {"cells": {"north": model}},
    }
    report = write_report([made_up_run(tmp_path / "run", [1, 3], **changes)])
    text = page_text(report)
    assert "Not valid Mean latency 2.00 ± 0.30 s the host was late" in text
    assert "1.75 s 625 ms" in text and "does not cover peers" in text
    assert {"measured", "model", "lower bound"} <= set(
        figure_texts(report)["Measured, model and lower bound"]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("latencies_s", [[], [math.nan] * 3])
def test_a_run_with_no_answers_has_a_report(tmp_path, latencies_s):
    assert "No request was answered" in page_text(write_report([made_up_run(tmp_path / "run", latencies_s)]))


def test_an_uplink_run_shows_cost_and_staleness_after_its_input_files_are_gone(tmp_path):
    (trace := tmp_path / "trace.csv").write_text("time_s,delay_ms\n0,10\n1,20\n")
    cell = {"clients": {"count": 1, "cache": 2}, "requests": {"rate": "5/s"}}
    cell["uplink"] = {"policy": "check", "link": {"trace": str(trace)}}
    catalogue = {"items": 2, "size": "100B", "updates": {"rates": ["2/s", "1/s"]}}
    given = {"version": 1, "duration": "30s", "catalogue": catalogue, "cells": {"field": cell}}
    result = run(given, backend="sim", out=tmp_path / "run", report=False)
    trace.unlink()
    text = page_text(report := write_report([result.folder]))
    stale = [int(row["stale_versions"]) > 0 for row in result.requests()]
    shown = re.search(r"Cost per operation ([\d.]+) Stale answers ([\d.]+)%", text).groups()
    expected = result.summary["cost"]["per_operation"], 100 * sum(stale) / len(stale)
    assert tuple(map(float, shown)) == pytest.approx(expected, 0.01)
    assert "How old answers were" in figure_texts(report)


def test_the_command_exports_each_figure_as_svg_and_as_pdf_with_its_fonts(tmp_path):
    made_up_run(tmp_path / "run", [1, 2])
    command = [sys.executable, "-c", "from skyhop.testbed.cli import main; main()", "report", "run"]
    subprocess.run([*command, "--out", "new/page.html", "--figures", "figures"], cwd=tmp_path, check=True)
    assert len(figure_texts(tmp_path / "new/page.html")) == 4
    for name in ("distribution", "timeline", "model", "sources"):
        pdf = (tmp_path / f"figures/{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/FontFile2" in pdf and b"/Type3" not in pdf
        assert svg_texts((tmp_path / f"figures/{name}.svg").read_bytes())


def test_papers_figures_of_one_title_get_files_of_their_own_inside_the_folder(tmp_path):
    figure = Figure("../P", "Cost in $a$", "x", "y", [1, 2], {"_one": [1, 2], "two": [2, 1]})
    written = write_figures(iter([figure, figure]), tmp_path)
    assert sorted(written) == sorted(tmp_path.iterdir()) and len(written) == 4
    assert {"Cost in $a$", "_one", "two"} <= set(svg_texts(written[0].read_bytes()))
    assert written[0].read_bytes() == written[2].read_bytes()


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("summary.json", None, "is not a result folder"),
        ("summary.json", lambda text: text[:50], "summary.json is damaged"),
        ("summary.json", lambda _: '{"tool": "other"}', "not written by Skyhop"),
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 9'), "upgrade Skyhop"),
        ("summary.json", lambda text: text.replace('"timing"', '"t"'), r"damaged \(timing: is missing"),
        ("summary.json", lambda text: text.replace("1.5", "NaN"), r"damaged \(latency_s.mean"),
        ("requests.csv", None, "cannot read .*requests.csv"),
        ("requests.csv", lambda _: "", "has no column node"),
        ("requests.csv", lambda text: text[:-5], "requests.csv is damaged .*row 2"),
        ("requests.csv", lambda text: text.rpartition("north")[0], "1 requests, and summary.json counts 2"),
        ("requests.csv", lambda text: text.replace(",2", ",soon"), "requests.csv is damaged .*soon"),
        ("requests.csv", lambda text: text.replace(",2", ",inf"), "infinite"),
        ("scenario.yaml", lambda _: "a: [", "scenario.yaml is damaged"),
    ],
)
def test_a_damaged_folder_gets_one_line_that_names_the_file(tmp_path, file, damage, message):
    path = made_up_run(tmp_path / "run", [1, 2]) / file
    path.write_text(damage(path.read_text())) if damage else path.unlink()
    with pytest.raises(InputError, match=message) as refusal:
        write_report([path.parent])
    assert "\n" not in str(refusal.value)


def test_a_report_never_replaces_a_file_that_is_not_a_page(tmp_path):
    table = made_up_run(tmp_path / "run", [1, 2]) / "requests.csv"
    with pytest.raises(InputError, match="is not a page"):
        write_report([table.parent], table)
    assert table.read_text().startswith("node,")


def test_without_matplotlib_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(MissingExtra, match=r"skyhop\[plots\]"):
        write_report([tmp_path])
