from orbit_probe import TwoPasses
from report_cases import figure_texts, page_text
from runs import simulate

from skyhop.testbed.views.report import write_report


def test_the_page_shows_the_passes_the_margin_and_the_outage(tmp_path):
    changes = {
        "satellite.rate": "50kbit",
        "satellite.budget": {"eirp": "20dBW", "frequency": "12GHz", "modcod": "QPSK 1/2"},
        "cells.a.site.g_over_t": "0dB/K",
    }
    result = simulate(TwoPasses(tmp_path, 10, 30, 40).scenario, tmp_path / "out", changes)
    report = write_report([result.folder])
    figures = figure_texts(report)
    assert "The sky of a" in figures
    labels = " ".join(figures["Passes over a"]).lower()
    assert [word for word in ("latency", "elevation", "margin", "outage") if word not in labels] == []
    assert "2 satellites. Time 0 is 2030-01-01T00:00:00Z." in page_text(report)
