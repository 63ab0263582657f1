import logging

import pytest
from runs import TINY

from skyhop import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.scenario.plan import demand


def log_of(folder, *urls):
    lines = (
        f'h - - [01/Mar/2024:10:00:0{n} +0000] "GET {url} HTTP/1.1" 200 5\n' for n, url in enumerate(urls)
    )
    (folder / "site.log").write_text("".join(lines))
    return str(folder / "site.log")


def replaying(catalogue, replay):
    return make_plan(TINY, changes={"catalogue": catalogue, "cells.north.requests": {"replay": replay}})


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site").mkdir()
    for name in ("a.txt", "index.html", "my notes.txt"):
        (tmp_path / "site" / name).write_text("x")
    return {"directory": str(tmp_path / "site")}


def test_urls_find_the_files_that_a_web_server_would_send(tmp_path, site):
    log = log_of(tmp_path, "/a.txt", "/my%20notes.txt", "/a.txt?v=2", "http://h/")
    found = replaying(site, log).cells["north"].demand
    assert (found.recorded[1].tolist(), found.phases[0][1].tolist()) == ([0, 2, 0, 1], [0.5, 0.25, 0.25])


def test_what_the_catalogue_lacks_is_refused_or_left_out_with_a_warning(tmp_path, site, caplog):
    log = log_of(tmp_path, "/gone", "/a.txt")
    with pytest.raises(InputError, match=r"'/gone' is not in the catalogue.*skip_missing"):
        replaying(site, log)
    times_s, items, _ = replaying(site, {"file": log, "skip_missing": True}).cells["north"].demand.recorded
    assert (times_s.tolist(), items.tolist()) == ([1], [0])
    assert "left out: 1 of 2" in caplog.text


def test_a_file_is_told_of_once_and_a_long_url_does_not_refuse_it(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    log = log_of(tmp_path, "/a", "/" + "y" * 2000, "/a")
    assert replaying({"workload": log}, log).cells["north"].demand.recorded[1].tolist() == [0, 1, 0]
    assert caplog.messages == [
        "Read site.log as common: 3 requests for 2 items over 2 s.",
        f"{log}: names over 1024 bytes were shortened: 1",
    ]


def test_a_doubtful_count_matters_to_popularity_but_not_to_a_catalogue(tmp_path):
    (path := tmp_path / "films.csv").write_text("title,size,year\na,5,1999\nb,6,2001\n")
    changes = {"catalogue": {"workload": str(path)}}
    assert make_plan(TINY, changes=changes).items.names == ["a", "b"]
    with pytest.raises(InputError, match="'year' may count the requests"):
        make_plan(TINY, changes=changes | {"cells.north.requests.counts": str(path)})


def test_counts_are_expanded_only_if_they_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(demand, "free_bytes", lambda: 2e9)
    (path := tmp_path / "counts.csv").write_text("time,item,size,count\n0,a,1,49000000\n1,b,1,1\n")
    with pytest.raises(InputError, match=r"49,000,001 requests, which need 3\.1 GB of memory"):
        replaying({"workload": str(path)}, str(path))
    path.write_text("time,item,size,count\n0,a,1,2\n1,b,1,1\n")
    assert replaying({"workload": str(path)}, str(path)).cells["north"].demand.recorded[1].tolist() == [
        0,
        0,
        1,
    ]


@pytest.mark.parametrize(
    "key", ["cells.nrth.clients.count", "cells.North.clients.count", "cells.n.link.loss"]
)
def test_a_misspelt_cell_is_refused(key):
    with pytest.raises(InputError, match=r"there is no such cell; .*north"):
        make_plan(TINY, changes={key: 1})


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({"cells.south": {"clients": {"count": 1}}}, False),
        ({"cells.south.clients.count": 1}, True),
        ({"cells.north2.clients.count": 1}, True),
        ({"cells.norte.clients.count": 1, "cells.norte.requests.rate": "1/s"}, True),
    ],
)
def test_a_change_still_adds_a_cell_but_never_by_stealth(changes, warned, caplog):
    assert len(make_plan(TINY, changes=changes).cells) == 2
    assert ("adds the cell" in caplog.text) == warned
