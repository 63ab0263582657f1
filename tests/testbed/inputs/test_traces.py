import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from skyhop.errors import InputError
from skyhop.testbed.inputs.traces import read_trace

LINUX = "PING h (192.0.2.1) 56(84) bytes of data.\n"


def reply(sequence, ms):
    return f"64 bytes from 192.0.2.1: icmp_seq={sequence} ttl=64 time={ms} ms\n"


@settings(max_examples=30)
@given(st.lists(st.integers(1, 500), min_size=1, max_size=20))
def test_a_column_of_delays_gives_each_slot_its_own_and_loops(saved, delays_ms):
    trace = read_trace(saved("\n".join(map(str, delays_ms))), step_s=0.1)
    found = [trace.at(slot * 0.1) for slot in range(2 * len(delays_ms))]
    assert found == [(approx(ms / 1000), None, None) for ms in delays_ms * 2]


@settings(max_examples=30)
@given(st.lists(st.integers(0, 5000), min_size=2, max_size=20).filter(lambda ms: min(ms) < max(ms)))
def test_rising_whole_numbers_are_mahimahi_opportunities(saved, times_ms):
    trace = read_trace(saved("\n".join(map(str, sorted(times_ms)))))
    assert trace.opportunities_s * 1000 == approx(sorted(times_ms))
    assert trace.period_s == max(times_ms) / 1000


@pytest.mark.parametrize(
    "text",
    [
        "12.5\n11\n",
        "Ping test in May\n12.5\n11\n",
        "Delay, ms\n12,5\n11,0\n",
        "rtt (s)\n0.025\n0.022\n",
        "12500us\n11 ms\n",
        '"12,5";\n11;',
    ],
)
def test_spellings_of_a_column_of_delays(saved, text):
    assert read_trace(saved(text)).delays_s == approx((0.0125, 0.011))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,delay_ms,loss,rate_mbit\n5,10,0,2\n5.5,,0.25,1.5\n", {}),
        ("Boat\n\nTime (ms);RTT [ms];Loss %;Bandwidth (kbps)\n500;20;25;1.500,0\n0;20,0;0;2.000\nEnd\n", {}),
        ("t\tlatency\tdrop\trate\ns\t\t\t\n0\t10ms\t0%\t2 Mbit/s\n0.5\t0.01s\t25%\t1500kbit\n", {}),
        (
            "20 0 2\n20 0.25 1.5\n",
            {
                "step_s": 0.5,
                "delay": "1",
                "loss": 2,
                "rate": 3,
                "delay_unit": "ms",
                "rate_unit": "mbit",
                "round_trip": True,
            },
        ),
    ],
)
def test_spellings_of_a_table_give_one_trace(saved, text, options):
    trace = read_trace(saved(text), **options)
    assert trace.period_s == 1
    assert [trace.at(0.4), trace.at(0.5), trace.at(1)] == [
        (0.01, 0, 2e6),
        (0.01, 0.25, 1.5e6),
        (0.01, 0, 2e6),
    ]


@pytest.mark.parametrize(
    "text",
    [
        LINUX
        + reply(3, 60)
        + reply(2, 40)
        + reply(2, 99).replace("\n", " (DUP!)\n")
        + "From 192.0.2.9 icmp_seq=4 Destination Host Unreachable\n"
        + "5 packets transmitted, 2 received, 60% packet loss, time 4000ms\n",
        "PING h (192.0.2.1): 56 data bytes\nRequest timeout for icmp_seq 0\n"
        + reply(1, 40)
        + reply(2, 60)
        + "5 packets transmitted, 2 packets received, 60.0% packet loss\n",
        "Pinging h with 32 bytes of data:\r\nRequest timed out.\r\nReply from h: bytes=32 time=40ms TTL=5\r\n"
        "Reply from h: bytes=32 time=60ms TTL=5\r\nReply from g: Destination host unreachable.\r\n"
        "Request timed out.\r\n",
    ],
    ids=["linux", "macos", "windows"],
)
def test_ping_round_trips_are_halved_and_missing_replies_are_loss(saved, text):
    trace = read_trace(saved(text))
    assert (trace.period_s, trace.losses) == (5, (1, 0, 0, 1, 1))
    assert trace.delays_s == (0.02, 0.02, 0.03, 0.03, 0.03)


@settings(max_examples=30)
@given(st.sampled_from([1, 65530]), st.lists(st.booleans(), max_size=15))
def test_ping_loss_and_interval_survive_a_wrap_of_the_sequence_number(saved, first, middle):
    answered = [True, *middle, True]
    lines = [f"[{9 + n / 5:.6f}] " + reply((first + n) % 65536, 8) for n, ok in enumerate(answered) if ok]
    trace = read_trace(saved("".join(lines)))
    assert trace.losses == tuple(float(not ok) for ok in answered)
    assert trace.period_s == approx(len(answered) / 5)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("12\n12\n12\n", {}, "set `format`"),
        ("\n".join(map(str, [*range(30), 5, 40])), {}, "fall at value 31"),
        ("0,12\n1,13\n2,11\n", {}, "decimal marks or separators"),
        ("12\n11\noops\n13\n", {}, "line 3: the value 'oops'"),
        ("0\n", {}, "must last some time"),
        ("1\n2\n", {"format": "mahimahi", "step_s": 1}, "`step` option does not apply"),
        ("time,delay\n0,12\n", {}, "set `delay_unit`"),
        ("time,loss\n0,12\n", {}, "`loss_unit` to percent"),
        ("time,rate_MBps\n0,12\n", {}, "set `rate_unit`"),
        ("time,rate\n0,12\n", {"rate_unit": "Mbps"}, "reads that `rate_unit` as bytes"),
        ("time,up_delay_ms,down_delay_ms\n0,1,2\n", {}, "choose with the `delay` option"),
        ("time,delay_ms\n0,-1\n1,2\n", {}, "line 2: the delay '-1' is negative"),
        ("delay_ms,loss\n1,0\n", {}, "no column of times"),
        (LINUX + "3 packets transmitted, 0 received\n", {}, "no reply"),
    ],
)
def test_an_ambiguous_or_faulty_trace_is_refused_with_the_fix(saved, text, options, message):
    with pytest.raises(InputError, match=message):
        read_trace(saved(text), **options)


def test_public_traces_give_the_known_samples(shared):
    delays = read_trace(shared / "data/links/leocc-starlink-delay.txt")
    assert (delays.at(0)[0], delays.at(10)[0]) == approx((0.012, 0.010))
    assert (read_trace(shared / "data/links/leocc-starlink-bw.mahimahi").opportunities_s < 10).sum() == 48_783


@pytest.mark.parametrize("name", ["PER", "bler %", "packet_error_rate", "Delivery ratio"])
def test_a_column_of_error_rates_is_not_passed_over(saved, name):
    with pytest.raises(InputError, match="may tell of losses"):
        read_trace(saved(f"time,delay_ms,{name}\n0,20,0.1\n1,21,0.2\n"))


def test_a_column_with_per_in_its_name_is_no_error_rate(saved):
    assert read_trace(saved("time,delay_ms,probes_per_second\n0,20,5\n1,21,5\n")).at(0) == (0.02, None, None)


@pytest.mark.parametrize(("unit", "rate_bps"), [("mbyte", 16e6), ("kibyte", 16_384)])
def test_a_rate_in_bytes_is_read_once_an_option_gives_its_unit(saved, unit, rate_bps):
    path = saved(f"time,rate_{unit}\n0,2\n1,3\n")
    with pytest.raises(InputError, match="does not say its unit"):
        read_trace(path)
    assert read_trace(path, rate_unit=unit).at(0) == (None, None, rate_bps)
