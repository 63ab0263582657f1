import re
from pathlib import Path

from skyhop.protocol.uplink import topics
from skyhop.testbed.backends.live import echo
from skyhop.testbed.backends.live.control import Topics

MANUAL = Path(__file__).parents[4] / "docs/reference/uplink.md"


def test_the_manual_lists_the_topics_as_a_broker_sees_them():
    rows = [line for line in MANUAL.read_text().splitlines() if line.startswith("| `skyhop/")]
    listed = {topic for row in rows for topic in re.findall(r"`(skyhop/.*?)`", row)}
    run = Topics("RUN")
    own = [topics.ORIGIN, topics.client_topic("NAME"), topics.cell_topic("NAME"), echo.TOPIC]
    assert listed == {*map(run.outer, [*own, f"{topics.FEED}NAME"]), run.control("..."), run.report("...")}
