"""The look of every figure: one column of a paper wide, and legible in grey and to the colour-blind."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skyhop.errors import InputError, one_line

BLUE, ORANGE, GREEN, PURPLE, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, GREY, PALE = "#1c2430", "#6b7685", "#e4e8ee"
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, "#7a5195", "#8c6d31")
_DASHES = ("-", (0, (4, 1.2)), (0, (1.2, 1)), (0, (5, 1, 1, 1)))
_MARKERS = "os^Dv"
MOST_LINES = len(_COLOURS)

_COLUMN_IN, _MARGIN_IN = 3.5, 0.05
_LEGEND_ROW_IN, _LEGEND_CHARACTERS = 0.15, 62
_STYLE: dict[str, Any] = {
    "font.size": 7,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.parse_math": False,  # a name may hold dollar signs
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"], INK),
    **dict.fromkeys(["axes.edgecolor", "xtick.color", "ytick.color"], GREY),
    **dict.fromkeys(["axes.linewidth", "xtick.major.width", "ytick.major.width", "grid.linewidth"], 0.5),
    **dict.fromkeys(["xtick.major.size", "ytick.major.size"], 2.5),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.titlesize": 7.5,
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "errorbar.capsize": 2,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "skyhop",  # the same data gives the same file
    "pdf.fonttype": 42,  # publishers refuse Type 3
}

Legend = list[tuple[Any, str]]


@dataclass(frozen=True)
class Chart:
    """`draw` fills the axes and returns the legend's entries. `name` is for its files."""

    name: str
    draw: Callable[[Axes], Legend]
    height_in: float = 2.25  # without the legend
    width_in: float = _COLUMN_IN

    def render(self, *formats: str) -> list[bytes]:
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure = Figure((self.width_in, self.height_in))
            axes = figure.add_subplot()
            _lay_out(figure, axes, self.draw(axes))
            files = [io.BytesIO() for _ in formats]
            for file, kind in zip(files, formats, strict=True):
                undated = (
                    {"Date": None, "Type": None, "Format": None} if kind == "svg" else {"CreationDate": None}
                )
                figure.savefig(file, format=kind, metadata={"Creator": None, **undated})
        return [file.getvalue() for file in files]


def _lay_out(figure: Figure, axes: Axes, entries: Legend) -> None:
    """One pass, at half the cost of Matplotlib's constrained layout. The legend adds to the height."""
    inner, outer = (
        axes.get_window_extent(),
        axes.get_tightbbox(bbox_extra_artists=axes.texts, for_layout_only=True),
    )
    assert outer
    left, bottom, right, top = abs(np.subtract(outer.extents, inner.extents)) / figure.dpi + _MARGIN_IN
    right = max(right, 0.15)  # the last label may yet move to the edge
    width, height = figure.get_size_inches()
    whole = height
    if entries:
        labels = [short(label, 50) for _, label in entries]
        columns = _legend_columns(labels)
        figure.legend([mark for mark, _ in entries], labels, loc="upper center", ncols=columns)
        whole += _MARGIN_IN + _LEGEND_ROW_IN * -(-len(labels) // columns)
    figure.set_figheight(whole)
    axes.set_position(
        (left / width, bottom / whole, 1 - (left + right) / width, (height - top - bottom) / whole)
    )


def _legend_columns(labels: Sequence[str]) -> int:
    for columns in range(len(labels), 1, -1):
        rows = -(-len(labels) // columns)
        widths = [max(map(len, labels[first : first + rows])) + 6 for first in range(0, len(labels), rows)]
        if len(widths) == columns and sum(widths) <= _LEGEND_CHARACTERS:
            return columns
    return 1


def export(charts: Iterable[Chart], folder: Path) -> list[Path]:
    written, used = [], Counter[str]()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for chart in charts:
            stem = re.sub(r"[\W_]+", "-", chart.name.lower())[:60].strip("-") or "figure"
            used[stem] += 1
            stem += f"_{used[stem]}" if used[stem] > 1 else ""
            for kind, content in zip(("svg", "pdf"), chart.render("svg", "pdf"), strict=True):
                written.append(folder / f"{stem}.{kind}")
                written[-1].write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write figures to {folder}: {error.strerror}; name another folder") from None
    return written


def short(name: str, most: int = 22) -> str:
    """A user's name as a label. Matplotlib leaves out of a legend what starts with an underscore."""
    text = re.sub("^_", " _", one_line(name))
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def line_style(number: int, marked: bool = False) -> dict[str, Any]:
    style = {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}
    return style | ({"marker": _MARKERS[number % len(_MARKERS)]} if marked else {})


def rows_height_in(rows: int) -> float:
    return max(1.1, 0.55 + 0.3 * min(rows, 6) + 0.15 * max(0, rows - 6))


def label_rows(axes: Axes, labels: Sequence[str]) -> None:
    """One row for each label, from the top down."""
    axes.set_yticks(range(len(labels)), list(map(short, labels)))
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
