import subprocess

import pytest

from skyhop.errors import InputError
from skyhop.protocol.catalogue import public_key

keys = pytest.importorskip("skyhop.testbed.cli.standalone.keys", exc_type=ImportError)


def test_a_key_is_made_once_for_its_owner_and_listeners_take_its_file_or_its_digits(tmp_path):
    path, public = tmp_path / "new/key", tmp_path / "new/key.pub"
    secret = keys.secret_key(path)
    assert (keys.secret_key(path), path.stat().st_mode & 0o777) == (secret, 0o600)
    (tmp_path / "saved").write_text(f"{public.read_text().upper()}\r\n", "utf-16")
    for given in (public, public.read_text(), tmp_path / "saved"):
        assert keys.read_public_key(str(given)) == public_key(secret)
    with pytest.raises(InputError, match="is secret"):
        keys.read_public_key(str(path))
    with pytest.raises(InputError, match="not an unencrypted Ed25519 key"):
        keys.secret_key(public)


@pytest.mark.needs("openssl")
def test_a_key_from_openssl_works(tmp_path):
    subprocess.run(["openssl", "genpkey", "-algorithm", "ed25519", "-out", tmp_path / "key"], check=True)
    der = subprocess.check_output(["openssl", "pkey", "-in", tmp_path / "key", "-pubout", "-outform", "DER"])
    assert public_key(keys.secret_key(tmp_path / "key")) == der[-32:]


def test_the_serial_rises_whatever_the_clock_does(tmp_path):
    values = []
    for clock_s in (5000.5, 5000.6, 0, 9000):
        serial = keys.Serial(tmp_path / "key", clock_s)
        with pytest.raises(InputError, match="another satellite"):
            keys.Serial(tmp_path / "key", clock_s)
        serial.close()
        values.append(serial.value)
    assert values == [5000, 5001, 5002, 9000]
