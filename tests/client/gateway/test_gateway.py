import asyncio
import hashlib
import json
import sys
from html.parser import HTMLParser

import pytest
from gateway_site import AWKWARD, BODY
from on_air import data, item
from yarl import URL

from skyhop.client.gateway import listen
from skyhop.content import DiskStore
from skyhop.errors import InputError
from skyhop.protocol.node import Served

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the driver needs Linux")


async def test_the_index_keeps_names_as_text_and_each_link_gives_its_item(site):
    tags, links, texts = set(), [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            links.extend(value for _, value in attributes if tag == "a")

        def handle_data(self, text):
            texts.append(text)

    page = (await site.get("/"))[1].decode()
    Reader().feed(page)
    assert {*AWKWARD, "<b>node</b>"} <= set(texts)
    assert tags.isdisjoint({"script", "b"})
    assert "still arriving" in page
    for name, link in zip(AWKWARD, links, strict=True):
        status, body, headers = await site.get(
            URL("http://localhost/").join(URL(link, encoded=True)).raw_path
        )
        assert (status, body, "Set-Cookie" in headers) == (200, data(name, 9), False)
    listed = json.loads((await site.get("/index.json"))[1])
    assert [(each["name"], each["url"]) for each in listed["items"]] == list(zip(AWKWARD, links, strict=True))


async def test_a_logs_name_can_be_typed_as_it_stands_and_a_needless_query_is_ignored(site):
    for path in ("/items/a?b=c", "/items//a?b=c"):
        assert (await site.get(path))[1] == data("/a?b=c", 9)
    assert (await site.get("/items/a.bin?fresh=1"))[1] == BODY


async def test_an_answer_names_its_source_and_its_wait(site):
    fetch = asyncio.create_task(site.get("/items/slow"))
    request = await site.node.asked.get()
    await asyncio.sleep(0.05)
    site.driver.call(lambda now: site.node.outbox.append(Served(request.id, item("slow", 0), "peer", 2)))
    status, body, headers = await fetch
    source, _, wait_ms = headers["Server-Timing"].partition(";dur=")
    assert (status, body, source, headers["Skyhop-Hops"], request.id) == (200, b"", "peer", "2", -1)
    assert float(wait_ms) >= 49
    assert site.node.cancelled.empty()


@pytest.mark.parametrize(
    ("asked", "status", "body", "content_range"),
    [
        ("bytes=0-0", 206, BODY[:1], "bytes 0-0/600000"),
        ("bytes=1000-299999", 206, BODY[1000:300_000], "bytes 1000-299999/600000"),
        ("bytes=599990-", 206, BODY[-10:], "bytes 599990-599999/600000"),
        ("bytes=599990-9999999", 206, BODY[-10:], "bytes 599990-599999/600000"),
        ("bytes=-10", 206, BODY[-10:], "bytes 599990-599999/600000"),
        ("bytes=-9999999", 206, BODY, "bytes 0-599999/600000"),
        ("bytes=600000-", 416, None, "bytes */600000"),
        ("bytes=-0", 416, None, "bytes */600000"),
        ("bytes=9-1", 200, BODY, None),
        ("bytes=0-1,5-6", 200, BODY, None),
        ("lines=1-2", 200, BODY, None),
    ],
    ids=range(11),
)
async def test_ranges(site, asked, status, body, content_range):
    found_status, found, headers = await site.get("/items/a.bin", {"Range": asked})
    assert (found_status, headers.get("Content-Range")) == (status, content_range)
    assert body is None or found == body


async def test_the_etag_follows_the_bytes(site):
    tag = f'"{hashlib.sha256(BODY).hexdigest()[:32]}"'
    status, body, headers = await site.get("/items/a.bin", method="HEAD")
    assert (status, body, headers["ETag"], headers["Content-Length"]) == (200, b"", tag, "600000")
    conditions = [
        {"If-None-Match": f'"x", W/{tag}'},
        {"If-Range": tag, "Range": "bytes=1-"},
        {"If-Match": tag},
    ]
    assert [(await site.get("/items/a.bin", each))[0] for each in conditions] == [304, 206, 200]
    site.node.hold("a.bin", b"changed")
    assert [(await site.get("/items/a.bin", each))[0] for each in conditions] == [200, 200, 412]


@pytest.mark.parametrize(
    ("name", "body", "expected"),
    [
        ("a.PNG", b"", "image/png"),
        ("a.tar.gz", b"", "application/gzip"),
        ("a.txt", "ü".encode(), "text/plain; charset=utf-8"),
        ("a.txt", "ü.".encode("latin-1"), "text/plain"),
        ("a.html", b"<meta charset=koi8-r>", "text/html"),
        ("a.gif?x=1", b"", "image/gif"),
        ("plain", b"<html>", "application/octet-stream"),
    ],
)
async def test_an_item_has_its_type_and_an_origin_of_its_own(site, name, body, expected):
    site.node.hold(name, body)
    headers = (await site.get(f"/items/{name}"))[2]
    policy = headers["Content-Security-Policy"].split()
    assert (headers["Content-Type"], headers["X-Content-Type-Options"]) == (expected, "nosniff")
    assert policy[0] == "sandbox" and "allow-same-origin" not in policy


async def test_refusals(site):
    assert [(await site.get(path))[0] for path in ("/items/none", "/items/%ff%00", "/other")] == [404] * 3
    assert (await site.get("/items/a.bin", method="PUT"))[0] == 405
    assert (await site.get("/", {"Host": "rebound.example:8080"}))[0] == 403
    assert (await site.get("/", {"Host": "[::1]:8080"}))[0] == 200
    with pytest.raises(InputError, match="in use"):
        listen("127.0.0.1", site.port)


async def test_a_request_is_withdrawn_when_it_times_out_or_its_client_hangs_up(site):
    assert (await site.get("/items/slow", {"Prefer": "wait=0.05"}))[0] == 504
    assert await site.node.cancelled.get() == await site.node.asked.get()
    _, writer = await site.begin("/items/slow")
    request = await site.node.asked.get()
    writer.close()
    assert await asyncio.wait_for(site.node.cancelled.get(), 10) == request


async def test_a_slow_reader_holds_the_stream_back_and_damage_cuts_it_short(site, tmp_path):
    size = 24 << 20
    site.node.items["large"] = DiskStore(tmp_path).create("large", 1, bytes(size))
    reader, writer = await site.begin("/items/large")
    await reader.readuntil(b"\r\n\r\n")
    await asyncio.sleep(0.2)
    next(tmp_path.rglob("*.item")).write_bytes(b"\1" * size)
    body = await reader.read()
    writer.close()
    assert body == bytes(len(body))
    assert len(body) < size / 2


async def test_without_aiohttp_a_fetch_is_told_which_extra_to_install(site, monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp.web", None)
    status, body, _ = await site.get("/index.json")
    assert (status, b"skyhop[web]" in body) == (501, True)
