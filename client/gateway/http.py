"""The gateway's HTTP: the index, and items with validators and ranges (RFC 9110)."""

import asyncio
import codecs
import contextlib
import functools
import ipaddress
import itertools
import mimetypes
import re
import socket
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath
from urllib.parse import unquote

from aiohttp import web

from skyhop.client.gateway import Gateway, index, metrics
from skyhop.content import Content, StoreFailure
from skyhop.protocol.node import Served

_INDEXES = {
    "/": (index.as_html, "text/html; charset=utf-8"),
    index.ITEMS: (index.as_html, "text/html; charset=utf-8"),
    "/index.json": (index.as_json, "application/json"),
}
_ALWAYS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff", "Server": "Skyhop"}
_INDEX_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
_ITEM_POLICY = "sandbox allow-scripts allow-downloads"  # an origin of its own, which can read no other page
# From that origin a browser loads modules, fonts and `crossorigin` styles only if CORS allows it. Over plain
# HTTP it names the use (Sec-Fetch-Dest) to localhost alone, so elsewhere a page can also read these types.
_PAGE_PART = re.compile(r"\w+/javascript|text/css|font/")
_PAGE_PART_USES = ("script", "style", "font")
_TAG = re.compile(r'(?:W/)?"[^"]*"|\*')
_RANGE = re.compile(r"bytes=([0-9]{0,30})-([0-9]{0,30})", re.IGNORECASE)
_WAIT = re.compile(r"\bwait\s*=\s*\"?([0-9]{1,9}(?:\.[0-9]+)?)", re.IGNORECASE)
_TYPES = {  # Python's own table is the same on every host, but lacks some
    **mimetypes.MimeTypes().types_map[True],
    ".gz": "application/gzip",
    ".md": "text/markdown",
    ".webp": "image/webp",
    ".otf": "font/otf",
    ".ttf": "font/ttf",
    ".woff": "font/woff",
    ".woff2": "font/woff2",
    ".log": "text/plain",
    ".ogg": "audio/ogg",
    ".yaml": "text/plain",
    ".yml": "text/plain",
}
_SNIFFED_BYTES = 4096
_ROWS_AT_ONCE = 200


async def serve(gateway: Gateway, listening: socket.socket) -> None:
    private = ipaddress.ip_address(listening.getsockname()[0]).is_loopback
    server = web.Server(
        functools.partial(_respond, gateway, private), handler_cancellation=True, access_log=None
    )
    accepting = await asyncio.get_running_loop().create_server(server, sock=listening)
    try:
        await asyncio.Event().wait()
    finally:
        accepting.close()
        for connection in server.connections:
            connection.force_close()


async def _respond(gateway: Gateway, private: bool, request: web.BaseRequest) -> web.StreamResponse:
    path, _, query = re.sub("^https?://[^/]*", "", request.raw_path).partition("?")
    if private and not _is_local(request.headers.get("Host", "localhost")):
        return _refusal(403, "This gateway answers only as localhost or by its address.")
    if request.method not in ("GET", "HEAD"):
        return _refusal(405, "Use GET or HEAD.", {"Allow": "GET, HEAD"})
    if path in _INDEXES:
        render, content_type = _INDEXES[path]
        headers = {**_ALWAYS, "Content-Type": content_type, "Content-Security-Policy": _INDEX_POLICY}
        pieces = _joined(render(gateway.driver.node.name, *gateway.contents(), gateway.status()))
        return await _stream(request, web.StreamResponse(headers=headers), pieces)
    if path == "/metrics":
        lines = metrics.as_metrics(gateway.driver.node.counters, *gateway.contents(), gateway.status())
        return web.Response(
            body="".join(lines).encode(), headers=_ALWAYS | {"Content-Type": metrics.CONTENT_TYPE}
        )
    if not path.startswith(index.ITEMS):
        return _refusal(404, f"The index is at /, and items are at {index.ITEMS}NAME.")
    name = unquote(path.removeprefix(index.ITEMS))
    spellings = [f"{name}?{query}", name] if query else [name]  # a log's names have queries, and a first /
    return await _item(gateway, request, [lead + each for each in spellings for lead in ("", "/")])


def _is_local(host: str) -> bool:
    """Any other name may be a web page's own, pointed at loopback to read the gateway (DNS rebinding)."""
    name = re.sub(r":[0-9]*$", "", host).strip("[]").lower()
    with contextlib.suppress(ValueError):
        return bool(ipaddress.ip_address(name))
    return name == "localhost" or name.endswith(".localhost")


async def _item(gateway: Gateway, request: web.BaseRequest, names: list[str]) -> web.StreamResponse:
    clock, preferred = gateway.driver.clock, _WAIT.search(_field(request, "Prefer"))
    asked_at, deadline_s = clock.now(), float(preferred[1]) if preferred else None
    timeout_s = gateway.timeout_s if deadline_s is None else deadline_s
    try:
        async with asyncio.timeout(timeout_s / clock.speed):
            served = await gateway.fetch(names, deadline_s or None)
    except TimeoutError:
        return _refusal(504, f"It did not arrive in {timeout_s:g} s. To wait longer, send 'Prefer: wait=N'.")
    if served is None:
        return _refusal(404, "The catalogue has no such item.")
    try:
        return await _send(request, served, clock.now() - asked_at)
    except StoreFailure:
        return _refusal(503, "The stored copy is damaged. Ask again.", {"Retry-After": "0"})


async def _send(request: web.BaseRequest, served: Served, wait_s: float) -> web.StreamResponse:
    content, entry, asked = served.content, served.content.entry, request.headers
    tag = f'"{entry.digest.hex()}"'
    headers = {
        **_ALWAYS,
        "ETag": tag,
        "Accept-Ranges": "bytes",
        "Content-Security-Policy": _ITEM_POLICY,
        "Server-Timing": f"{served.source};dur={wait_s * 1e3:.3f}",
        "Skyhop-Hops": str(served.hops),
        "Skyhop-Version": str(entry.version),
    }
    if _PAGE_PART.match(_named_type(entry.name)):
        headers["Vary"] = "Origin, Sec-Fetch-Dest"
        if asked.get("Origin") == "null" and asked.get("Sec-Fetch-Dest", "script") in _PAGE_PART_USES:
            headers["Access-Control-Allow-Origin"] = "*"
    if "If-Match" in asked and {tag, "*"}.isdisjoint(_tags(request, "If-Match")):
        return _refusal(412, "The item has changed.", headers)
    if not {tag, f"W/{tag}", "*"}.isdisjoint(_tags(request, "If-None-Match")):
        return web.Response(status=304, headers=headers)
    ranged = request.method == "GET" and asked.get("If-Range", tag) == tag  # section 14.2: GET alone
    span = _span(_field(request, "Range"), entry.size) if ranged else None
    if span is None:
        status, span = 200, range(entry.size)
    elif span:
        status, headers["Content-Range"] = 206, f"bytes {span[0]}-{span[-1]}/{entry.size}"
    else:
        return _refusal(
            416, "The range is past the end.", headers | {"Content-Range": f"bytes */{entry.size}"}
        )
    headers |= {"Content-Type": _content_type(content), "Content-Length": str(len(span))}
    response = web.StreamResponse(status=status, headers=headers)
    chunks = content.chunks(span.start, span.stop)
    first = next(chunks, b"")  # before the status line, so that damage here can still get a 503
    return await _stream(request, response, itertools.chain([first], chunks))


def _field(request: web.BaseRequest, name: str) -> str:
    """Section 5.3: several lines of one name form one list."""
    return ", ".join(request.headers.getall(name, ()))


def _tags(request: web.BaseRequest, name: str) -> list[str]:
    return _TAG.findall(_field(request, name))


def _span(header: str, size: int) -> range | None:
    """Empty if it cannot be met. None for no range, a malformed one or several, which all get the whole."""
    match = _RANGE.fullmatch(header)
    if match is None or not any(match.groups()):
        return None
    if not match[1]:
        return range(max(0, size - int(match[2])), size) if size else None
    first, last = int(match[1]), int(match[2] or 10**30)
    return range(first, min(last + 1, size)) if first <= last else None


def _named_type(name: str) -> str:
    suffixes = (PurePosixPath(each).suffix.lower() for each in (name, name.partition("?")[0]))
    return next(filter(None, map(_TYPES.get, suffixes)), "application/octet-stream")


def _content_type(content: Content) -> str:
    """Text is called UTF-8 only if it starts so. Otherwise the browser goes by the file's own marks."""
    kind = _named_type(content.entry.name)
    if kind.startswith("text/"):
        start = b"".join(content.chunks(0, _SNIFFED_BYTES))
        with contextlib.suppress(UnicodeError):
            if "charset" not in codecs.utf_8_decode(start, "strict", False)[0].lower() or kind != "text/html":
                return f"{kind}; charset=utf-8"
    return kind


def _joined(rows: Iterator[str]) -> Iterator[bytes]:
    while batch := "".join(itertools.islice(rows, _ROWS_AT_ONCE)):
        yield batch.encode()


async def _stream(
    request: web.BaseRequest, response: web.StreamResponse, pieces: Iterable[bytes]
) -> web.StreamResponse:
    """If the store fails on the way, the connection is cut, so that the body cannot pass for whole."""
    try:
        await response.prepare(request)
        for piece in pieces if request.method == "GET" else ():
            await response.write(piece)
            await asyncio.sleep(0)  # the node has a turn, however fast the reader is
    except (StoreFailure, ConnectionError):
        request.protocol.force_close()
    return response


def _refusal(status: int, reason: str, headers: dict[str, str] | None = None) -> web.Response:
    return web.Response(status=status, text=f"{reason}\n", headers=_ALWAYS | (headers or {}))
