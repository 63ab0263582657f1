import pytest

import skyhop
from skyhop.testbed.studies.sweep.grid import parse_vary, value_text

CACHE = "cells.a.clients.cache"


@pytest.mark.parametrize(
    ("text", "values", "texts"),
    [
        ("0%,1%, 010", ["0%", "1%", "010"], ["0%", "1%", "010"]),
        ("[1m,2m],[3m, 4m]", [["1m", "2m"], ["3m", "4m"]], ["[1m, 2m]", "[3m, 4m]"]),
        (
            "{delay: 1s, loss: 1%},null",
            [{"delay": "1s", "loss": "1%"}, None],
            ["{delay: 1s, loss: 1%}", "null"],
        ),
        ("my.py:Mine,'a,b=c'", ["my.py:Mine", "a,b=c"], ["my.py:Mine", "a,b=c"]),
    ],
)
def test_varied_values_are_yaml(text, values, texts):
    assert parse_vary([f"key={text}"]) == {"key": values}
    assert list(map(value_text, values)) == texts


@pytest.mark.parametrize("texts", [["key"], ["key="], ["=1"], ["key=[1"], ["key=1]: [2"], ["key=1", "key=2"]])
def test_a_malformed_vary_is_refused(texts):
    with pytest.raises(skyhop.InputError, match="--vary"):
        parse_vary(texts)


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({CACHE: [1, 2, "lots"]}, {}, f"with {CACHE}=lots"),
        ({"cells.a.clients.cash": [1]}, {}, "did you mean 'cache'"),
        ({"cells.a.requests.zipf.first": [1, 9]}, {}, "catalogue's 4 items"),
        ({CACHE: [1, 1]}, {}, "twice"),
        ({CACHE: []}, {}, "one or more"),
        ({"seed": [1, 2]}, {}, "--repeat"),
        ({CACHE: [1]}, {"changes": {CACHE: 2}}, "both"),
        ({CACHE: range(1000), "duration": range(1000)}, {}, "1,000,000 runs"),
        ({}, {"repeat": 0}, "--repeat 0"),
        ({}, {"workers": 0}, "--workers 0"),
        ({}, {"workers": 2, "scheduler": "unused://"}, "keep one"),
        ({}, {"backend": "simm"}, "did you mean 'sim'"),
        ({}, {"speed": 2}, "virtual time"),
    ],
)
def test_bad_input_is_refused_before_anything_is_run_or_written(scenario, tmp_path, vary, options, words):
    with pytest.raises(skyhop.InputError, match=words):
        skyhop.sweep(scenario, vary, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("out", "words"), [("files/out", "inside the input"), (".", "not empty")])
def test_a_folder_that_holds_other_things_is_refused(scenario, tmp_path, out, words):
    with pytest.raises(skyhop.InputError, match=words):
        skyhop.sweep(scenario, {}, out=tmp_path / out)
