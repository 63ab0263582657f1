"""How the checks of `skyhop reproduce` read, in the terminal and on its page. They are as in checks.json."""

from collections.abc import Mapping
from typing import Any

CHECK_COLUMNS = ("published", "ours", "reference", "the reference is", "verdict")
COUNT_COLUMNS = {
    "published_matched": "published values matched",
    "published_missed": "published values missed",
    "other_checks": "other checks",
    "statements_missed": "of those, statements that do not hold",
    "off": "off",
}


def check_row(check: Mapping[str, Any]) -> list[str]:
    """Its name, and then `CHECK_COLUMNS`."""
    published, ours, reference = (
        "-" if check[key] is None else f"{check[key]:.5g}" for key in ("published", "ours", "reference")
    )
    if check["relation"] != "near":
        reference = f"{check['relation']} {reference}"
    elif check["tolerance"]:
        reference += f" +/- {check['tolerance']:.3g}"
    if check["repeat"] and check["published"] is not None:
        published = f"({published})"
    return [check["what"], published, ours, reference, str(check["source"]), str(check["verdict"])]
