"""Prints each dependency in pyproject.toml, pinned to the oldest release that it allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["web"]:
    print(re.sub(r">=([\d.]+)[^;]*", r"==\1", requirement))
