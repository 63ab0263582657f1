import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyhop.protocol.cache import Capacity
from skyhop.testbed.scenario import quantities as q


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (q.bits_per_second, "2mbit", 2e6),
        (q.bits_per_second, "2 Mbit/s", 2e6),
        (q.bits_per_second, "2Mb/s", 2e6),
        (q.bits_per_second, "250 kB/s", 2e6),
        (q.bits_per_second, "1kibit", 1024),
        (q.seconds, "270ms", 0.27),
        (q.seconds, "270\N{NO-BREAK SPACE}MS", 0.27),
        (q.seconds, "1,5 min", 90),
        (q.seconds, "1e3us", 0.001),
        (q.seconds, "0", 0),
        (q.share, "0.01%", 0.0001),
        (q.share, "0,5 %", 0.005),
        (q.size_bytes, "1KiB", 1024),
        (q.size_bytes, "5 MB", 5_000_000),
        (q.count, "010", 10),
        (q.count, "1_000", 1000),
    ],
)
def test_the_spellings_people_use_are_read(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "hint"),
    [
        (q.bits_per_second, "2Mbps", "write 2mbit"),
        (q.bits_per_second, "64 kbps", "write 64kbit"),
        (q.seconds, "270", "needs a unit"),
        (q.seconds, "5m", "unknown unit 'm'"),
        (q.seconds, "-1s", "negative"),
        (q.seconds, "1e999s", "too large"),
        (q.seconds, "nan", "not a quantity"),
        (q.share, "0.2", "needs a unit"),
        (q.share, "120%", "more than the whole"),
        (q.size_bytes, "1,000B", "ambiguous"),
        (q.count, "2.5", "whole number"),
        (q.count, True, "not a quantity"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_a_hint(parse, text, hint):
    with pytest.raises(ValueError, match=hint):
        parse(text)


@pytest.mark.parametrize(
    ("text", "capacity"),
    [("10", Capacity(items=10)), ("2kB", Capacity(size_bytes=2000)), ("7%", Capacity(size_bytes=70))],
)
def test_a_cache_is_a_count_a_size_or_a_share(text, capacity):
    assert q.Room.parse(text).capacity(catalogue_bytes=1000) == capacity
    assert q.Room.parse(str(q.Room.parse(text))) == q.Room.parse(text)


@given(st.text() | st.from_regex(r"[-+0-9.,_e]{1,8} ?[a-zA-Z%/]{0,6}", fullmatch=True))
def test_any_text_gives_a_finite_amount_or_a_message(text):
    for parse in (q.seconds, q.bits_per_second, q.size_bytes, q.share, q.count):
        with contextlib.suppress(ValueError):
            assert 0 <= parse(text) < 1e30
