import json

import pytest

from skyhop.errors import InputError
from skyhop.testbed.inputs.identify import describe
from skyhop.testbed.inputs.workload import read_workload

REQUESTS = [(0, "192.0.2.1", "/t", "x=1", 1200), (2, "192.0.2.2", "/t", "x=2", 3400)]
LINES = {
    "iis": (
        "#Version: 1.0\n#Fields: date time s-ip cs-method cs-uri-stem cs-uri-query c-ip sc-bytes cs-bytes\n",
        "2024-03-01 10:00:0{0} 192.0.2.9 GET {2} {3} {1} {4} 7",
    ),
    "cloudfront": (
        "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-uri-stem cs-uri-query\n",
        "2024-03-01\t10:00:0{0}\tLHR 3\t{4}\t{1}\t{2}\t{3}",
    ),
    "squid": (
        "",
        "170928720{0}.000    40 {1} TCP_MISS/200 {4} GET {2}?{3} - HIER_DIRECT/192.0.2.9 text/html",
    ),
    "nginx": (
        "",
        '{{"time_local":"01/Mar/2024:10:00:0{0} +0000","remote_addr":"{1}","host":"h",'
        '"request":"GET {2}?{3} HTTP/1.1","body_bytes_sent":"{4}","agent":"\\x22"}}',
    ),
    "nginx with args": (
        "",
        '{{"msec":170928720{0},"remote_addr":"{1}","uri":"{2}","args":"{3}","size":{4}}}',
    ),
    "caddy": (
        '{"level":"info","ts":1709287100.5,"msg":"serving"}\n',
        '{{"ts":170928720{0}.0,"request":{{"remote_ip":"{1}","uri":"{2}?{3}"}},"user_id":"","size":{4}}}',
    ),
    "syslog": ("", 'Mar  1 10:00:00 web nginx: {1} - - [01/Mar/2024:10:00:0{0} +0000] "GET {2}?{3}" 200 {4}'),
}


@pytest.mark.parametrize("server", LINES)
def test_each_server_s_log_gives_the_same_requests(saved, server):
    top, line = LINES[server]
    path = saved(top + "".join(line.format(*request) + "\n" for request in REQUESTS))
    found = read_workload(path)
    assert (found.names, found.sizes.tolist()) == (["/t?x=1", "/t?x=2"], [1200, 3400])
    assert (found.times_s.tolist(), found.clients.tolist()) == ([0, 2], [0, 1])
    assert (describe(path)["kind"], found.facts["first_s"]) == ("workload", 1709287200)


def test_a_w3c_log_follows_a_change_of_its_fields(saved):
    text = "#Fields: time cs-uri-stem sc-bytes\n10:00:00 /a 5\n"
    text += "#Fields: sc-bytes cs-uri-stem time\n7 /b 10:00:01\n"
    assert read_workload(saved(text)).sizes.tolist() == [5, 7]
    path = saved(text + "#Fields: time cs-uri-stem\n10:00:02 /c\n")
    with pytest.raises(InputError, match=r"line 5: the field 'sc-bytes' is missing.*`size`"):
        read_workload(path)
    assert read_workload(path, size="none").names == ["/a", "/b", "/c"]


def test_json_fields_can_be_named_and_a_broken_line_is_listed(saved):
    path = saved("".join(json.dumps({"at": n, "r": {"what": "\ud83d"}}) + "\n" for n in (1, 3)) + '{"at": 4')
    with pytest.raises(InputError, match=r"JSON lines is the item.*'r\.what'"):
        read_workload(path)
    found = read_workload(path, time="at", item="r.what")
    assert (found.names, found.times_s.tolist(), found.skipped.lines[0][0]) == (["\\ud83d"], [0, 2], 3)


def test_page_views_keep_their_quotes_and_their_project(saved):
    found = read_workload(saved('en "A 900 0\nde.m "A 9 0\n'))
    assert (found.names, found.counts.tolist()) == (['en/"A', 'de.m/"A'], [900, 9])


def test_a_squid_log_is_still_a_table_for_whoever_numbers_its_columns(saved):
    assert read_workload(saved(LINES["squid"][1].format(*REQUESTS[0])), time=1, item=3).names == ["192.0.2.1"]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('[2024-03-01T10:00:00.310Z] "GET /a HTTP/2" 200 - 0 512 226 100 "-" "curl"', "Envoy"),
        (
            "http 2024-03-01T10:00:00.1Z app/lb/5 192.0.2.1:2817 10.0.0.1:80 0.0 0.1 0.0 200 200 34 512 "
            '"GET /a HTTP/1.1" "curl"',
            "Application Load Balancer",
        ),
        (
            '2024-03-01T10:00:00.1Z lb 192.0.2.1:28 10.0.0.1:80 0.0 0.1 0.0 200 200 0 512 "GET /a HTTP/1.1"',
            "Classic Load Balancer",
        ),
    ],
)
def test_the_way_round_that_a_refusal_gives_works(saved, text, name):
    with pytest.raises(InputError, match=name) as refusal:
        describe(saved(text))
    options = dict(option.split("=") for option in str(refusal.value).split("options ")[1].split())
    found = read_workload(saved(text), **options)
    assert (found.names, found.sizes.tolist(), found.facts["statuses"]) == (["/a"], [512], {"200": 1})


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('79a5 b [06/Feb/2019:00:00:38 +0000] 192.0.2.3 - 3E57 REST.GET.OBJECT a "GET /a" 200 - 1', "S3"),
        (
            'h haproxy[1]: 10.0.1.2:33 [06/Feb/2009:12:14:14.655] in st/s1 10/0/30/69/109 200 27 "GET /"',
            "HAProxy",
        ),
        ("2024/03/01 10:00:00 [error] 7#7: *1 open() failed", "nginx's error log"),
        ("Mar  1 10:00:00 host sshd[12]: Accepted key", "syslog"),
        ("time:1\turi:/a\tsize:5", "LTSV"),
        ('[\n {\n  "time": 1,\n  "url": "/a"\n }\n]', "a JSON document"),
        ('[{"time": 1, "url": "/a"},\n{"time": 2, "url": "/a"}]', "a JSON document"),
        ('{"log": {"entries": [{"startedDateTime": "2024"}]}}', "HAR"),
        ('<?xml version="1.0"?>\n<kml>\n<name>1</name></kml>', "KML"),
        ('<?xml version="1.0"?>\n<rows>\n<row id="1" url="a"/></rows>', "XML"),
        ("[  5]   0.00-1.00   sec  1.2 MBytes  10.1 Mbits/sec", "iperf3 --json"),
        ("$GPGGA,123519,4807.038,N,01131.000,E,1", "NMEA"),
        ("10.0 CONN 1 2 up", "contact trace"),
        (b"\xd4\xc3\xb2\xa1\2\0", "packet capture"),
    ],
)
def test_other_common_formats_are_named_and_never_read_as_a_table(saved, text, name):
    for read in (describe, read_workload):
        with pytest.raises(InputError, match=name):
            read(saved(text))
