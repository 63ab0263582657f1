"""Matches the URLs of a log to the files of a folder."""

import re
import unicodedata
from collections.abc import Iterable
from urllib.parse import unquote


def file_name(url: str) -> str:
    """The path, below its root, of the file that a web server would send."""
    path = re.split("[?#]", re.sub(r"^https?://[^/]*", "", url))[0]
    path = unicodedata.normalize("NFC", unquote(path)).lstrip("/")
    return f"{path}index.html" if path[-1:] in ("", "/") else path


def match_files(urls: Iterable[str], files: Iterable[str]) -> list[int | None]:
    """Each URL's place among `files`. A name that is there as it stands is taken as it stands."""
    places = {unicodedata.normalize("NFC", name): place for place, name in enumerate(files)}

    def match(url: str) -> int | None:
        names = url, url.lstrip("/"), file_name(url), f"{file_name(url)}/index.html"
        return next((places[name] for name in names if name in places), None)

    return [match(url) for url in urls]
