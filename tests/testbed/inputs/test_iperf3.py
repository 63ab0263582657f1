import json

import pytest
from pytest import approx

from skyhop.errors import InputError
from skyhop.testbed.inputs.identify import describe
from skyhop.testbed.inputs.traces import read_trace, read_trace_file


def interval(seconds, rate_bps, rtt=0, **more):
    return {"streams": [{"rtt": rtt}], "sum": {"seconds": seconds, "bits_per_second": rate_bps, **more}}


def report(*intervals, **more):
    return json.dumps({"start": {"version": "iperf 3.16"}, "intervals": intervals, **more}, indent="\t")


TCP = [interval(1, 9e9, omitted=True), interval(1, 2e6, 40_000), interval(0.5, 0, 60_000)]
EVENTS = [{"event": "start", "data": {"test_start": {}}}, *({"event": "interval", "data": i} for i in TCP)]
RECEIVED = [interval(1, 8e5, packets=10, lost_percent=20), interval(1, 1e6, packets=10, lost_percent=0)]
SENT = [interval(1, 1e6, packets=10)] * 2


@pytest.mark.parametrize(
    "text",
    [report(*TCP), f"warning: x\n{report(*TCP[:2])}\n{report(TCP[2])}", "\n".join(map(json.dumps, EVENTS))],
    ids=["json", "logfile", "stream"],
)
def test_tcp_gives_the_rate_and_half_the_round_trip(saved, text):
    trace = read_trace(saved(text))
    assert (trace.period_s, trace.at(0), trace.at(1.2)) == (1.5, (0.02, None, 2e6), (0.03, None, 0))
    assert describe(saved(text))["format"] == "iperf3"
    assert read_trace(saved(text), delay="none").delays_s is None


@pytest.mark.parametrize(
    "text", [report(*RECEIVED), report(*SENT, server_output_json={"intervals": RECEIVED})]
)
def test_udp_gives_what_the_receiver_saw(saved, text):
    trace = read_trace(saved(text))
    assert (trace.rates_bps, trace.losses, trace.delays_s) == ((8e5, 1e6), (0.2, 0), None)


def test_a_udp_sender_s_report_keeps_the_loss_of_its_summary_and_says_so(saved):
    found = read_trace_file(saved(report(*SENT, end={"sum": {"lost_percent": 10}})))
    assert found.trace.losses == approx((0.1, 0.1)) and "the one offered" in found.facts["notes"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (report(error="unable to connect"), "no interval.*unable to connect"),
        (report(*TCP)[:-9], "cut short"),
        (report(interval("x", 1)), "not a report as iperf3 writes it"),
    ],
)
def test_a_failed_or_damaged_report_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_trace(saved(text))


def test_an_interval_of_no_known_length_is_not_left_out(saved):
    with pytest.raises(InputError, match="absurd"):
        read_trace(saved(report(interval(float("nan"), 1e6), interval(1, 2e6))))
