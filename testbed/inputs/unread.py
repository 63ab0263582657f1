"""Formats that Skyhop does not read, but names, with the way round."""

import re

from skyhop.testbed.inputs.logs import ENVOY_LINE, is_json_lines
from skyhop.testbed.inputs.registry import Reader, Reading, Source

_TO_TABLE = "export the requests as CSV, with the columns time, url and size"
_TO_POSITIONS = "convert it to GPX, or to CSV with the columns time, node, lat and lon"
_TO_TRACE = "write it as CSV, with the columns time, rtt_ms and loss"
_ISO = r"[0-9]{4}-[0-9-]{5}T[0-9:.]+Z"
_CLF_TIME = r"\[[0-9]{2}/\w{3}/[0-9]{4}:[^\]]+\]"

# What a line looks like, the format's name, and the way round. No option makes a table of these.
_DOCUMENTS = [
    (r"<kml\b", "a KML file", _TO_POSITIONS),
    (r"<TrainingCenterDatabase\b", "a TCX file", _TO_POSITIONS),
    (r"<(routes|net|tripinfos|netstate)[\s>]", "a SUMO file without positions", "run sumo with --fcd-output"),
    (r"(?i)<!doctype html|<html\b", "a web page", "fetch the raw file"),
    (r'"type"\s*:\s*"FeatureCollection"', "GeoJSON", _TO_POSITIONS),
    (r'"startedDateTime"\s*:', "a browser's HTTP archive (HAR)", _TO_TABLE),
    (r'^\{"log":".*"stream":', "Docker's JSON log", "save the output of `docker logs` instead"),
]
_LINES = [
    (ENVOY_LINE.pattern, "an Envoy access log", "give the options time=1 item=2 status=3 size=6"),
    (
        rf"^(https?|h2|grpcs|wss?) {_ISO} \S+ \S+:[0-9]+ ",
        "an AWS Application Load Balancer log",
        "give the options time=2 item=13 status=9 size=12",
    ),
    (
        rf"^{_ISO} \S+ \S+:[0-9]+ \S+ -?[0-9.]+ -?[0-9.]+ ",
        "an AWS Classic Load Balancer log",
        "give the options time=1 item=12 status=8 size=11",
    ),
    (rf"{_CLF_TIME} \S+ \S+ \S+ [A-Z]+\.[A-Z]+\.", "an Amazon S3 access log", _TO_TABLE),
    (rf":[0-9]+ {_CLF_TIME} \S+ \S+/\S+ [-+0-9/]+ ", "an HAProxy log", "log with `option httplog clf`"),
    (
        r"^\S+, \S+, [0-9/]{6,10}, [0-9:]{7,8}, (W3SVC|MSFTPSVC)[0-9]*, ",
        "a log in IIS's own format",
        "let IIS log in the W3C format",
    ),
    (
        r"^now=\S+ node=[0-9]+ pos=",
        "an ns-3 mobility trace",
        "write it as CSV, with the columns time, node, x and y",
    ),
    (r"^[0-9/]{10} [0-9:]{8} \[(error|warn|notice|crit)\]", "nginx's error log", "give its access log"),
    (r"^\[\w{3} \w{3} [^\]]+\] \[(\w+:)?(error|warn|notice)\]", "Apache's error log", "give its access log"),
    (r"^\w+:[^\t]*\t\w+:[^\t]*\t\w+:", "a log of labelled tab-separated values (LTSV)", _TO_TABLE),
    (r"^\*+ +<< (Request|BeReq|Session) +>>", "the output of varnishlog", "log with varnishncsa"),
    (
        r"^[0-9]{10}\.[0-9]{6}\tC\w{14,18}\t",
        "a Zeek log",
        "log as JSON, and give the options item=uri size=response_body_len client=id.orig_h",
    ),
    (
        r"^[0-9]+,\S+,[0-9]+,[0-9]+,[0-9]+,(gets?|set|add|cas|delete),[0-9]+$",
        "a Twitter cache trace",
        "give the options time=1 item=2 size=4 client=5",
    ),
    (
        r"^\[ *(\w+)\] +[0-9.]+- ?[0-9.]+ +sec .*its/sec",
        "the text output of iperf",
        "record with `iperf3 --json`",
    ),
    (r"^\S+ +: \[[0-9]+\], ([0-9]+ bytes|timed out)", "the output of fping", "record with ping"),
    (
        r"^HOST: .*Loss% +Snt|^traceroute to |^Tracing route to ",
        "the output of mtr or traceroute",
        "record with ping",
    ),
    (r"^seq=[0-9]+ rtt=\S+ rd=", "the output of irtt", _TO_TRACE),
    (
        r"^[0-9:.]+ IP6? \S+ > \S+:",
        "the output of tcpdump",
        "export the fields that you need as CSV with tshark",
    ),
    (r"^\$G[A-Z](GGA|RMC|GSV|GSA),", "an NMEA log", _TO_POSITIONS),
    (
        r"^[0-9.]+\s+CONN\s+\S+\s+\S+\s+(up|down)",
        "a contact trace of the ONE",
        "give positions, as its MovementNs2Report writes them",
    ),
    (
        r"^[srdDf] (-t )?[0-9.]+ (_[0-9]+_|-Hs) ",
        "an ns-2 packet trace",
        "give the movement file of that simulation",
    ),
    (
        r"^(\w{3} [ 0-9]{2} [0-9:]{8}|[0-9-]{10}T\S+) \S+ [\w./-]+\[[0-9]+\]: ",
        "a syslog file",
        "cut the program's own lines out of it",
    ),
]


def _recognised(source: Source) -> tuple[str, str] | None:
    head = [text[:2000] for text in source.head]
    if head and head[0][0] in "<{[":
        for pattern, name, advice in _DOCUMENTS:
            if any(re.search(pattern, text) for text in head):
                return name, advice
        if re.match(r"<[?!a-zA-Z]", head[0]) and head[-1].count(">"):
            return "XML", "Skyhop reads only SUMO's floating car data and GPX, so export it as CSV"
        if re.match(r'[\[{\s]*\{\s*"', "".join(head[:3])) and not is_json_lines(source):
            return "a JSON document", "write one record on each line, as `jq -c '.[]'` does"
    if source.options.keys() & {"item", "delay", "loss", "rate", "x"}:  # the user has taken the way round
        return None
    for pattern, name, advice in _LINES:
        if 4 * sum(bool(re.search(pattern, text)) for text in head) > len(head) or (
            head and re.search(pattern, head[0])
        ):
            return name, advice
    return None


@Reader("unread", "", "a format that Skyhop does not read", lambda source: bool(_recognised(source)), rank=1)
def _refuse(source: Source) -> Reading:
    name, advice = _recognised(source) or ("", "")
    raise source.error(f"this looks like {name}, which Skyhop does not read as it is; {advice}")
