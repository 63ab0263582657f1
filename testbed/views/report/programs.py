"""The report's section on a user's own programs."""

import shlex
from collections.abc import Sequence

from skyhop.testbed.views.report.page import HtmlPage, badge, table, tag
from skyhop.testbed.views.report.run_folder import RunFolder
from skyhop.testbed.views.report.wording import UNKNOWN, count_text, time_text

_MOST_ROWS = 200


def programs_section(page: HtmlPage, runs: Sequence[RunFolder]) -> None:
    """Those that failed come first."""
    listed = [(run, program) for run in runs for program in run.summary.programs]
    if not listed:
        return
    listed.sort(key=lambda each: each[1].state != "failed")
    failed = sum(program.state == "failed" for _, program in listed)
    rows = [
        [
            run.label if len(runs) > 1 else UNKNOWN,
            program.node,
            tag("code", program.run if isinstance(program.run, str) else shlex.join(program.run)),
            badge(program.state, program.state in ("finished", "stopped")),
            UNKNOWN if program.status is None else str(program.status),
            time_text(program.started_s),
            time_text(program.ended_s),
            program.output,
        ]
        for run, program in listed[:_MOST_ROWS]
    ]
    note = f"{count_text(len(listed), 'program')}, of which {failed or 'none'} failed."
    note += f" The first {_MOST_ROWS} are here, and all in summary.json." * (len(listed) > _MOST_ROWS)
    columns = ["Run", "Node", "Command", "State", "Exit status", "Started", "Ended", "Output"]
    page.section("Programs", tag("p.note", note), table(columns, rows))
