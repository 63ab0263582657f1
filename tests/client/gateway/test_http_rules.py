"""What RFC 9110 and browsers ask of the gateway, and what it does with a copy that has rotted."""

import asyncio
import hashlib
import os
import sys

import aiohttp
import pytest
from browser import browser_page
from gateway_site import BODY

from skyhop.content import Assembler, DiskStore, MemoryStore

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the driver needs Linux")
TAG = f'"{hashlib.sha256(BODY).hexdigest()[:32]}"'


@pytest.mark.parametrize("asked", ["bytes=0-9", "bytes=600000-"])
async def test_head_ignores_a_range(site, asked):
    status, _, headers = await site.get("/items/a.bin", {"Range": asked}, "HEAD")
    assert (status, headers["Content-Length"], "Content-Range" in headers) == (200, "600000", False)


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        (['If-Match: "x"', f"If-Match: {TAG}"], 200),
        (['If-Match: "x"', 'If-Match: "a,*,b"'], 412),
        (['If-None-Match: "x"', f'If-None-Match: "y", W/{TAG}'], 304),
        (['If-None-Match: "x"', 'If-None-Match: "y"'], 200),
        (["Range: bytes=0-1", "Range: bytes=5-6"], 200),
    ],
)
async def test_repeated_lines_form_one_list(site, lines, status):
    reader, writer = await asyncio.open_connection("127.0.0.1", site.port)
    writer.write("\r\n".join(["GET /items/a.bin HTTP/1.1", "Host: localhost", *lines, "", ""]).encode())
    assert int((await reader.readline()).split()[1]) == status
    writer.close()


@pytest.mark.needs("chromium")
async def test_a_pages_modules_run_and_cannot_read_the_index_or_an_item(site):
    site.node.hold(
        "app/index.html", b'<link rel="icon" href="data:,"><script type="module" src="main.js"></script>'
    )
    site.node.hold("app/words.mjs", b'export const word = "ran";')
    site.node.hold(
        "app/main.js",
        b"""import {word} from "./words.mjs";
        const reads = await Promise.allSettled(["/index.json", "../a.bin", "words.mjs"].map(u => fetch(u)));
        document.title = [word, ...reads.map(read => read.status)].join(" ");""",
    )

    def title():
        with browser_page() as page:
            page.goto(f"http://127.0.0.1:{site.port}/items/app/index.html")
            page.wait_for_function("document.title")
            return page.title()

    assert await asyncio.to_thread(title) == "ran rejected rejected rejected"


def made(store):
    return store.create("a.bin", 1, BODY)


def copied(store):
    return made(MemoryStore())


def assembled(store):
    sent, assembler = copied(store), Assembler(store, 10**7)
    return [assembler.add(sent.entry, index, *sent.block(index)) for index in range(sent.symbols)][-1]


@pytest.mark.parametrize("source", [made, copied, assembled])
@pytest.mark.parametrize(("offset", "asked"), [(100, ""), (599_999, ""), (400_000, "bytes=399990-400010")])
async def test_rot_that_leaves_size_and_time_alone_is_never_served(site, tmp_path, source, offset, asked):
    store = DiskStore(tmp_path)
    store.keep(content := source(store))
    site.node.items["a.bin"] = store.get(content.entry)
    assert (await site.get("/items/a.bin"))[1] == BODY
    path = next(tmp_path.rglob("*.item"))
    before, stored = path.stat(), bytearray(path.read_bytes())
    stored[stored.index(BODY) + offset] ^= 1
    path.write_bytes(stored)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    if offset == 599_999:
        with pytest.raises(aiohttp.ClientPayloadError):
            await site.get("/items/a.bin")
    else:
        assert (await site.get("/items/a.bin", {"Range": asked}))[0] == 503
    assert (store.get(content.entry), store.failures > 0) == (None, True)
