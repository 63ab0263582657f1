import pytest

from skyhop.errors import InputError

flags = pytest.importorskip("skyhop.testbed.cli.standalone.flags", exc_type=ImportError)
KEY = "ab" * 32


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda: flags.pacing("2Mbps"), "--rate: .*2mbit"),
        (lambda: flags.pacing("2mbit", "100ms"), "go together"),
        (lambda: flags.pacing("2mbit", "1ms", "1s"), "--segment: .*7ms to 10s"),
        (lambda: flags.repair_share("200%"), "--repair: "),
        (lambda: flags.address("localhost:99999"), "--listen: "),
        (lambda: flags.client_settings(KEY, False, "20%", "hrw", 1e6, False), "--cache: "),
        (lambda: flags.client_settings(KEY, False, "20", "hwr", 1e6, False), "--policy: .*hrw"),
        (lambda: flags.client_settings(KEY[1:], False, "20", "hrw", 1e6, False), "--key .*64 digits"),
        (lambda: flags.station_settings(KEY, flags.pacing("1mbit"), "0", "ett", None, False), "--cache: "),
    ],
)
def test_a_bad_flag_is_named_with_its_remedy(read, message):
    with pytest.raises(InputError, match=message):
        read()


def test_the_gateway_is_on_loopback_unless_a_host_is_given():
    assert list(map(flags.address, ["80", "[::1]:81"])) == [("127.0.0.1", 80), ("::1", 81)]


def test_a_table_of_counts_names_a_directorys_files_and_keeps_none_off_the_air(tmp_path):
    (path := tmp_path / "counts.csv").write_text("url,hits\n/a/b.txt,30\nc,10\nd,0\n")
    settings = flags.station_settings(KEY, flags.pacing("1mbit"), "1MB", "twt", path, False)
    assert settings.popularity == {"a/b.txt": 30, "c": 10}
