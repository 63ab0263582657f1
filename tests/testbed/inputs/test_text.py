import bz2
import gzip
import lzma

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyhop.errors import InputError
from skyhop.testbed.inputs.text import MIB, read_lines, read_text


@settings(max_examples=60)
@given(
    st.lists(st.text(st.characters(categories=["L", "N", "P", "Zs"]), min_size=1), min_size=1, max_size=4),
    st.sampled_from(["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    st.sampled_from([bytes, gzip.compress, bz2.compress, lambda data: lzma.compress(data, preset=0)]),
)
def test_any_marked_encoding_line_end_and_compression_gives_the_same_lines(saved, lines, name, end, squeeze):
    path = saved(squeeze(("\ufeff" + end.join(lines) + end).encode(name)))
    assert list(read_lines(path)) == list(enumerate(lines, 1))


@pytest.mark.parametrize("name", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_wide_text_needs_no_mark(saved, name):
    assert read_text(saved("item: café\n".encode(name))) == "item: café\n"


def test_a_line_end_across_two_chunks_is_one_line_end(saved):
    first = "x" * (2**18 - 1)
    assert list(read_lines(saved(first + "\r\nb"))) == [(1, first), (2, "b")]


def test_a_code_page_is_not_guessed(saved):
    path = saved("a\r\nb\r\ncafé\r\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 3: not UTF-8.*`encoding`"):
        read_text(path)
    assert read_text(path, "cp1252") == "a\nb\ncafé\n"


@pytest.mark.parametrize("name", ["klingon", "hex", "rot13", "", "idna", "punycode", "undefined"])
def test_only_encodings_of_text_files_are_taken(saved, name):
    with pytest.raises(InputError, match="`encoding`"):
        read_text(saved("café"), name)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"a" * 5000), "over the limit of 1,000 bytes"),
        (b"a" * 1001, "over the limit"),
        (gzip.compress(b"abc")[:-6], "cut short"),
        (lzma.compress(b"abc", preset=0)[:-9], "cut short"),
        (b"PK\x03\x04....", "save it as CSV"),
        (b"first line\nsecond\0 line", "line 2: holds a NUL"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(content), limit_bytes=1000)


def test_endless_blank_lines_are_refused(saved):
    with pytest.raises(InputError, match="blank characters"):
        list(read_lines(saved(gzip.compress((b" " * 63 + b"\n") * (MIB // 32)))))


def test_a_folder_or_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
