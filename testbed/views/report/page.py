"""A self-contained HTML page. Every string is escaped unless `tag` made it."""

import base64
import html
import os
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

from skyhop.errors import InputError, one_line
from skyhop.testbed.views.report.drawing import Chart, export
from skyhop.testbed.views.report.wording import UNKNOWN

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup, as opposed to text."""


def _escape(text: str) -> str:
    return html.escape(text if text.isprintable() else "\n".join(map(one_line, text.split("\n"))))


def tag(name: str, *children: str | None, **attributes: str) -> Html:
    """`name` may end in classes, like "p.note"."""
    name, *classes = name.split(".")
    attributes |= {"class": " ".join(classes)} if classes else {}
    opening = name + "".join(f' {key}="{_escape(value)}"' for key, value in attributes.items())
    inner = "".join(child if isinstance(child, Html) else _escape(child) for child in children if child)
    return Html(f"<{opening}>" if name in ("img", "meta", "link") else f"<{opening}>{inner}</{name}>")


def table(columns: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "numbers") -> Html:
    """A column that is unknown in every row is left out."""
    rows = list(rows)
    kept = [n for n in range(len(columns)) if not rows or any(row[n] != UNKNOWN for row in rows)]
    head = tag("tr", *(tag("th", columns[n], scope="col") for n in kept))
    body = [tag("tr", *(tag("td", row[n]) for n in kept)) for row in rows]
    return tag("div.scroll", tag(f"table.{kind}", tag("thead", head), tag("tbody", *body)), tabindex="0")


def tiles(values: Iterable[tuple[str, str]]) -> Html:
    known = [(label, value) for label, value in values if value != UNKNOWN]
    return tag("dl.tiles", *(tag("div", tag("dt", label), tag("dd", value)) for label, value in known))


def badge(text: str, good: bool) -> Html:
    return tag(f"span.badge.{'good' if good else 'bad'}", text)


def verdict(good: bool, status: str, headline: str, *more: Html | None) -> Html:
    opening = tag("p.headline", badge(status, good), " ", tag("strong", headline))
    return tag(f"section.verdict.{'good' if good else 'bad'}", opening, *more, id="verdict")


def bullets(lines: Iterable[str], name: str = "ul") -> Html | None:
    items = [tag("li", line) for line in lines]
    return tag(name, *items) if items else None


def folded(title: str, *content: Html | None) -> Html:
    return tag("details", tag("summary", title), *content)


class HtmlPage:
    def __init__(self, title: str, subtitle: str) -> None:
        self._title, self._charts = title, list[Chart]()
        self.parts = [tag("header", tag("p.brand", "Skyhop"), tag("h1", title), tag("p.note", subtitle))]

    def section(self, title: str, *content: Html | None) -> None:
        self.parts.append(tag("section", tag("h2", title), *content))

    def figure(self, chart: Chart, title: str, caption: str, *more: Html | None) -> Html:
        """As an image, a drawing can neither run nor fetch anything, and the browser can save it."""
        self._charts.append(chart)
        source = f"data:image/svg+xml;base64,{base64.b64encode(chart.render('svg')[0]).decode()}"
        image = tag("img", src=source, alt=title)
        return tag("figure", tag("h3", title), image, tag("figcaption", caption, *more))

    def write(self, path: Path, figures: str | Path | None) -> Path:
        head = tag(
            "head",
            tag("meta", charset="utf-8"),
            tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
            Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
            tag("link", rel="icon", href="data:,"),
            tag("title", f"{self._title} - Skyhop"),
            tag("style", Html((files(__package__) / "page.css").read_text(encoding="utf-8"))),
        )
        document = f"<!doctype html>\n{tag('html', head, tag('body', tag('main', *self.parts)), lang='en')}\n"
        if path.exists() and not (path.is_file() and path.suffix.lower() in (".html", ".htm")):
            raise InputError(f"--out {path} exists and is not a page; name a file that ends in .html")
        draft = path.with_name(f".report-{os.getpid()}.part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_text(document, encoding="utf-8")
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; give another file with --out") from None
        if figures is not None:
            export(self._charts, Path(figures))
        return path
