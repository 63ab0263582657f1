"""The demo's scenario. Its catalogue is real files that every installation has: Skyhop's own source."""

import shutil
from pathlib import Path

_FILES = 50
CELLS = {
    "direct": "hears the satellite",
    "station": "+ a ground station",
    "caches": "+ a cache in each client",
    "peers": "+ lookups among peers",
}


def write_demo(folder: Path) -> Path:
    """Put the scenario and its files in `folder`, and return the scenario's path."""
    here = Path(__file__).parent
    sources = {path.name: path for path in sorted(here.parent.rglob("*.py"))}
    (folder / "files").mkdir(parents=True, exist_ok=True)
    for name in sorted(sources)[:_FILES]:
        shutil.copyfile(sources[name], folder / "files" / f"{name}.txt")
    return Path(shutil.copyfile(here / "demo.yaml", folder / "demo.yaml"))
