"""The one place that opens an input file: compression, encoding, line ends and size limits."""

import bz2
import codecs
import gzip
import lzma
import re
import stat
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from io import BufferedIOBase
from itertools import islice
from pathlib import Path

from skyhop.errors import InputError

MIB = 1 << 20
TEXT_LIMIT_BYTES = 16 * MIB
STREAM_LIMIT_BYTES = 4096 * MIB
LINE_LIMIT_CHARS = 16 * MIB  # BonnMotion writes a node's whole life on one line
_CHUNK_BYTES = 1 << 18

# UTF-32 LE comes first because its mark starts with that of UTF-16 LE.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CAPTURE = "a packet capture; export its fields as CSV with tshark, or see `skyhop dissect`"
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file; save it as CSV or plain text",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip, bzip2 or xz",
    b"PAR1\x15": "a Parquet file; export it as CSV",
    b"\xd4\xc3\xb2\xa1": _CAPTURE,
    b"\x4d\x3c\xb2\xa1": _CAPTURE,
    b"\xa1\xb2\xc3\xd4": _CAPTURE,
    b"SQLite format 3\0": "an SQLite database; export a table as CSV",
    b"{\\rtf": "rich text; save it as plain text",
}
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")  # left by copying from a terminal
_LINE_END = re.compile(r"\r\r?\n|\r")  # CR CR LF is what csv writers leave on Windows


def read_text(path: str | Path, encoding: str | None = None, limit_bytes: int = TEXT_LIMIT_BYTES) -> str:
    """The whole file, with every line end as a newline."""
    return "".join(read_chunks(Path(path), encoding, limit_bytes))


def read_lines(
    path: str | Path, encoding: str | None = None, limit_bytes: int = STREAM_LIMIT_BYTES
) -> Generator[tuple[int, str], None, None]:
    """(number from 1, text without its line end) for each line, in bounded memory."""
    number, rest, blank_chars = 1, "", 0
    for text in read_chunks(Path(path), encoding, limit_bytes):
        blank_chars = blank_chars + len(text) if text.isspace() else 0
        if blank_chars > MIB:
            raise InputError(f"{path}, line {number}: over {MIB:,} blank characters in a row; remove them")
        *lines, rest = _COLOUR.sub("", rest + text).split("\n")
        yield from enumerate(lines, number)
        number += len(lines)
        if len(rest) > LINE_LIMIT_CHARS:
            raise InputError(f"{path}, line {number}: longer than {LINE_LIMIT_CHARS:,} characters; split it")
    if rest:
        yield number, rest


def first_lines(path: str | Path, encoding: str | None = None) -> list[str]:
    """Enough of a file to tell its format: up to 100 lines, trimmed, without empty ones and comments."""
    lines = (text.strip() for _, text in read_lines(path, encoding))
    return list(islice((text for text in lines if text.strip(',;"') and text[0] != "#"), 100))


def shown(text: str) -> str:
    """A user's text, quoted and cut to fit a one-line message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def read_chunks(path: Path, encoding: str | None, limit_bytes: int) -> Iterator[str]:
    """The text a piece at a time, with every line end as a newline."""
    chunks = _expanded(path, limit_bytes)
    chunk = next(chunks, b"")
    encoding = _encoding_of(path, chunk, encoding)
    decoder = codecs.getincrementaldecoder(encoding)()
    line, held = 1, ""
    while True:
        try:
            text = held + decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                before = held + error.object[: error.start].decode(encoding, "ignore")
                line += _LINE_END.sub("\n", before).count("\n")
            raise InputError(
                f"{path}, line {line}: not {encoding.upper()} text, and a code page cannot be told from its "
                "bytes; save the file as UTF-8 or, for a data file, give the `encoding` option, e.g. cp1252"
            ) from None
        # A line end may straddle two chunks.
        cut = max(len(text.rstrip("\r")), len(text) - 2) if chunk else len(text)
        text, held = text[:cut], text[cut:]
        if "\r" in text:
            text = _LINE_END.sub("\n", text)
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise InputError(
                f"{path}, line {line}: holds a NUL byte, so it is binary, damaged, or text that needs the "
                "`encoding` option, e.g. utf-16-le"
            )
        line += text.count("\n")
        # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
        yield text.replace("\ufeff", "").removesuffix("\x1a")
        if not chunk:
            return
        chunk = next(chunks, b"")


def _encoding_of(path: Path, head: bytes, given: str | None) -> str:
    """What the file marks, else what the user says, else what its NUL bytes show, else UTF-8."""
    if given is not None:
        try:
            b"x".decode(given, "ignore")
        except (LookupError, ValueError):
            raise InputError(f"{path}: unknown `encoding` {shown(given)}; try utf-8 or cp1252") from None
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{path}: this is {what}")
    if head[8:12] in (b"\x4d\x3c\x2b\x1a", b"\x1a\x2b\x3c\x4d"):  # pcapng
        raise InputError(f"{path}: this is {_CAPTURE}")
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if given is not None:
        return given
    head = head[:400]
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)["']""", head, re.I)
    if declared:
        return _encoding_of(path, head, declared[1].decode())
    mostly_nul = "".join("0" if 2 * head[i::4].count(0) > len(head[i::4]) else "x" for i in range(4))
    wide = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    return wide.get(mostly_nul, "utf-8")


def _expanded(path: Path, limit_bytes: int) -> Iterator[bytes]:
    too_large = InputError(f"{path}: over the limit of {limit_bytes:,} bytes of text; use a part of it")
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path}: a folder, pipe or device; give the path of a file")
        with ExitStack() as stack:
            stream: BufferedIOBase = stack.enter_context(path.open("rb"))
            magic = stream.read(10)
            stream.seek(0)
            if magic.startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            elif re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", magic):
                stream = stack.enter_context(bz2.BZ2File(stream))
            elif magic.startswith(b"\xfd7zXZ\0"):
                stream = stack.enter_context(lzma.LZMAFile(stream))  # type: ignore[arg-type]
            elif path.stat().st_size > limit_bytes:
                raise too_large
            total_bytes = 0
            while chunk := stream.read(_CHUNK_BYTES):
                total_bytes += len(chunk)
                if total_bytes > limit_bytes:
                    raise too_large
                yield chunk
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except (OSError, ValueError, EOFError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: {error.strerror}; check the path and its permissions") from None
        raise InputError(f"{path}: damaged or cut short ({error}); fetch or compress it again") from None
