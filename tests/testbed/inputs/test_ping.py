import pytest
from pytest import approx

from skyhop.errors import InputError
from skyhop.testbed.inputs.traces import read_trace

START = "PING h (192.0.2.1) 56(84) bytes of data."
SUMMARY = "10 packets transmitted, 3 received, 70% packet loss, time 1800ms"
LOSSES = (1, 1, 1, 0, 0, 0, 1, 1, 1, 1)


def replies(*sequence):
    return [f"64 bytes from 192.0.2.1: icmp_seq={number} ttl=58 time=40.0 ms" for number in sequence]


@pytest.mark.parametrize("stamp", ["", "[2024-03-01 10:00:00.000] ", "Mar 01 10:00:00 ", "1709287200: "])
@pytest.mark.parametrize("start", [[START], []], ids=["whole", "no first line"])
def test_losses_at_both_ends_are_those_of_the_summary(saved, stamp, start):
    trace = read_trace(saved("".join(f"{stamp}{line}\n" for line in [*start, *replies(4, 5, 6), SUMMARY])))
    assert (trace.losses, trace.period_s) == (LOSSES, approx(2))


def test_dated_stamps_give_the_interval_where_there_is_no_summary(saved):
    lines = [f"Fri Mar  1 10:00:{5 * n:02} UTC 2024: {replies(n)[0]}" for n in (1, 3)]
    assert read_trace(saved("\n".join(lines))).starts_s == approx((0, 5, 10))


def test_runs_follow_one_another(saved):
    lines = [START, *replies(4, 5, 6), SUMMARY, *replies(1, 2, 4), *replies(1, 3)]
    assert read_trace(saved("\n".join(lines))).losses == (*LOSSES, 0, 0, 1, 0, 0, 1, 0)


def test_the_end_of_a_run_has_only_its_own_losses(saved):
    assert read_trace(saved("\n".join([*replies(5, 6), SUMMARY]))).losses == (0, 0)


@pytest.mark.parametrize(
    "lines",
    [
        [START, *replies(4), SUMMARY],
        ["Reply from h: bytes=32 time=4ms TTL=5", "Packets: Sent = 4, Received = 1, Lost = 3 (75% loss),"],
    ],
)
def test_a_summary_that_the_lines_cannot_bear_out_is_refused(saved, lines):
    with pytest.raises(InputError, match="the summary counts"):
        read_trace(saved("\n".join(lines)))


def test_a_translated_summary_counts_too(saved):
    summary = "10 Pakete übertragen, 3 empfangen, 70% Paketverlust, Zeit 1800ms"
    assert read_trace(saved("\n".join([START, *replies(4, 5, 6), summary]))).losses == LOSSES
