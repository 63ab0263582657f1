"""The satellite's key, its public half, and the count of its starts that keeps editions rising."""

import fcntl
import os
import re
import tempfile
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from skyhop.errors import InputError
from skyhop.protocol.catalogue import public_key

_PUBLIC_KEY = re.compile("[0-9a-fA-F]{64}")
_SERIAL = re.compile(rb"skyhop-serial-1 ([0-9]{12})\n")
_LONGEST_KEY_BYTES = 4096


def default_key_file() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "skyhop", "satellite.key")


def beside(key_file: Path, suffix: str) -> Path:
    return key_file.with_name(key_file.name + suffix)


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_LONGEST_KEY_BYTES)


def _make_key(path: Path) -> None:
    """Whole or not at all, readable by its owner alone, and never over another."""
    pem = Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", buffering=0) as draft:
        draft.write(pem)
        os.fsync(draft.fileno())
        os.link(draft.name, path)


def secret_key(path: Path) -> bytes:
    """Made on first use. Its public half is written beside it, as FILE.pub."""
    try:
        if not path.exists():
            _make_key(path)
        key = serialization.load_pem_private_key(_start_of(path), None)
        if not isinstance(key, Ed25519PrivateKey):
            raise ValueError
        secret, public = key.private_bytes_raw(), beside(path, ".pub")
        line = f"{public_key(secret).hex()}\n".encode()
        if not public.exists() or _start_of(public) != line:
            public.write_bytes(line)
    except OSError as error:
        raise InputError(f"--key {path}: {error.strerror}; name a file in a folder you can write") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(
            f"--key {path}: is not an unencrypted Ed25519 key in PEM; name a new file to have one made"
        ) from None
    return secret


def read_public_key(given: str) -> bytes:
    """From its 64 hexadecimal digits, or from a file of them."""
    remedy = "give the 64 digits that the satellite prints, or its .pub file"
    text = given.strip()
    if not _PUBLIC_KEY.fullmatch(text):
        try:
            stored = _start_of(Path(given))
        except OSError as error:
            raise InputError(f"--key {given[:80]}: {error.strerror}; {remedy}") from None
        text = stored.replace(b"\0", b"").decode("ascii", "ignore").strip()  # an editor may have used UTF-16
    if not _PUBLIC_KEY.fullmatch(text):
        raise InputError(f"--key {given}: is {'secret' if 'PRIVATE' in text else 'no public key'}; {remedy}")
    return bytes.fromhex(text)


class Serial:
    """`value` is the clock's seconds or, if the clock has stepped back, one more than at the last start.

    The file stays locked, as listeners would follow only the later of two satellites with one key. It is
    written in place, which works on a full disk.
    """

    def __init__(self, key_file: Path, clock_s: float) -> None:
        path = beside(key_file, ".serial")
        try:
            self._file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; keep the key in a folder you can write") from None
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"--key {key_file}: another satellite is using it; name another file") from None
        stored = self._file.read(_LONGEST_KEY_BYTES)
        last = _SERIAL.fullmatch(stored)
        if stored and not last:
            self.close()
            raise InputError(f"{path}: is damaged or of a later format; set the clock right, and delete it")
        self.value = max(int(clock_s), int(last[1]) + 1 if last else 1)
        os.pwrite(self._file.fileno(), b"skyhop-serial-1 %012d\n" % self.value, 0)
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
