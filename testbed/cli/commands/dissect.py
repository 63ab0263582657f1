"""`skyhop dissect`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from skyhop.errors import InputError, one_line
from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import NOT_VALID, print_json, print_table, time_text

_FAULTS_SHOWN, _NUMBERS_SHOWN = 10, 8

Entry = dict[str, Any]


def dissect(
    capture: Annotated[Path, typer.Argument(metavar="PCAP", help="A pcap or pcapng file.")],
    frames: Annotated[bool, typer.Option("--frames", help="List each frame in place of the totals.")] = False,
    as_json: options.Json = False,
) -> None:
    """Decode a capture and audit it. Exit status 3 if a frame broke the channel's rules."""
    from skyhop.testbed.capture.audit import Audit
    from skyhop.testbed.capture.layer import decode
    from skyhop.testbed.capture.reader import CaptureFile, Damaged

    if capture.is_dir():
        found = ", ".join(sorted(path.name for path in capture.glob("*.pcap*")))
        remedy = f"name one of its captures: {found}" if found else "it has no capture; run with --pcap"
        raise InputError(f"{capture} is a folder; {remedy}")
    audit, damage = Audit(), None
    show: Callable[[Entry, Entry], None] = _print_json_line if as_json else _print_line
    try:
        for frame in CaptureFile(capture):
            decoded = decode(frame.data, frame.link_type, len(frame.data) >= frame.size_bytes)
            entry = audit.add(frame, decoded.source, decoded.kind)
            if frames:
                show(entry, decoded.values)
    except Damaged as error:
        damage = error
    report = audit.report()
    if not frames and (report["frames"] or not damage):
        report = {"format": 1, "damage": damage and str(damage), **report}
        (print_json if as_json else _print_report)(report)
    if damage:
        raise damage
    raise typer.Exit(NOT_VALID if report["faults"] else 0)


def _print_json_line(entry: Entry, values: Entry) -> None:
    print(json.dumps(entry | {"values": values}, default=bytes.hex))


def _print_line(entry: Entry, values: Entry) -> None:
    def short(value: object) -> object:
        if isinstance(value, bytes):
            return f"<{len(value)} bytes>"
        return (
            f"<{len(value)} numbers>" if isinstance(value, tuple) and len(value) > _NUMBERS_SHOWN else value
        )

    line = "{frame:6} {time_s:11.6f}  {sender:15} {bytes:5} B  {kind}".format_map(entry)
    line += "".join(f" {key}={short(value)}" for key, value in values.items())
    print(one_line(f"{line}  FAULT: {entry['fault']}" if entry["fault"] else line))


def _print_report(report: Entry) -> None:
    senders = report["senders"]
    print_table(
        ["channel", "sender", "frames", "bytes", "airtime", "share", "faults", "kinds"],
        [
            [
                *(row[key] for key in ("channel", "sender", "frames", "bytes")),
                time_text(row["airtime_s"]),
                row["airtime_share"] and f"{row['airtime_share']:.2%}",
                row["faults"],
                ", ".join(f"{kind} {count}" for kind, count in row["kinds"].items()),
            ]
            for row in senders
        ],
    )
    print(f"{report['frames']} frames in {time_text(report['span_s'])}.")
    if any(row["channel"] is None for row in senders):
        print(
            "Windows and airtime are not audited where the capture holds no timetable or rates, and a sender "
            "is only the address that a frame claims. For an audit, use the files that --pcap writes."
        )
    if any(row["channel"] and not row["window"] for row in senders):
        print("The uplink has no windows or airtime to audit.")
    if report["faults"]:
        print(f"{report['faults']} of them BROKE THE RULES:")
        for entry in report["first_faults"][:_FAULTS_SHOWN]:
            print(one_line("  - frame {frame}, from {sender} at {time_s:.6f} s: {fault}".format_map(entry)))
        if report["faults"] > _FAULTS_SHOWN:
            print("  - --frames marks the rest")
    elif report["audited"]:
        print(
            f"Of the {report['audited']} audited, no frame is outside its window or above its channel's rate."
        )


def register(app: typer.Typer) -> None:
    app.command()(dissect)
