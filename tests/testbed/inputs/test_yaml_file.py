import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from skyhop.errors import InputError
from skyhop.testbed.inputs.yaml_file import load_yaml, parse_yaml

TREES = st.recursive(
    st.none() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=8,
)
LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


@settings(max_examples=50)
@given(TREES)
def test_what_yaml_and_json_libraries_write_comes_back(tree):
    assert parse_yaml(yaml.safe_dump(tree), "x") == tree
    assert parse_yaml(json.dumps(tree, indent=1), "x") == tree


def test_scalars_stay_as_typed_and_only_plain_values_are_null():
    text = "no: 010\nnull: 1:30\n~: 1e3\na:\nb: ~\nc: null\nd: 'null'\ne: ''"
    expected = {
        "no": "010",
        "null": "1:30",
        "~": "1e3",
        "a": None,
        "b": None,
        "c": None,
        "d": "null",
        "e": "",
    }
    assert parse_yaml(text, "x") == expected


def test_own_keys_beat_merged_ones_and_earlier_merges_beat_later_ones():
    found = parse_yaml("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}", "x")
    assert found["c"] == {"x": "3", "y": "1", "z": "2"}


def test_aliased_parts_are_copies():
    found = parse_yaml("a: &a {x: [1]}\nb: *a\nc: {<<: *a}", "x")
    found["a"]["x"].append("2")
    assert found["b"] == found["c"] == {"x": ["1"]}


def test_json_with_tabs_in_utf16_is_read(saved):
    assert load_yaml(saved('{\r\n\t"a": [1, true]\r\n}'.encode("utf-16"))) == {"a": ["1", "true"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' appears twice"),
        ("a: 1\nb: !!python/name:os.system", "line 2: the tag"),
        ("a: 1\n---\nb: 2", "line 2: a second document"),
        ("a: &a [*a]", "line 1: no finished anchor"),
        ("a:\n\tb: 1", "line 2: .*use spaces"),
        ('a: "C:\\data"', "single quotes"),
        ('a: "\\UFFFFFFFF"', "out of range"),
        ("a: 1\nb: \x07", r"line 2: remove the character U\+0007"),
        ("[a]: 1", "a key must be text"),
        ("<<: 1", "merges mappings only"),
        ("[" * 200, "nested more than 50"),
        (
            "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}' if n else 1}]\n" for n in range(60)),
            "nested more than 50",
        ),
        (LAUGHS, "line 7: more than 200,000 values"),
        ("[" + "1," * 300_000, "lines and commas"),
        ("#" * 2**21, "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_refused_in_one_line(text, message):
    with pytest.raises(InputError, match=f"^origin.*{message}") as caught:
        parse_yaml(text, "origin")
    assert "\n" not in str(caught.value)
