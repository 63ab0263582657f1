import dataclasses
import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from orbit_cases import orbit, tle_lines, tle_text, with_checksum

from skyhop.errors import InputError
from skyhop.testbed.inputs.identify import describe
from skyhop.testbed.inputs.orbits import read_orbits

WHEN = datetime(2030, 2, 3, 6, tzinfo=UTC)
ONE = orbit("ONE (A) [+]", 25544, 15.5, 51.6, 336.0, 17.5, 0.000683, -1.1386e-4, WHEN)
TWO = orbit("TWO", 7, epoch=WHEN)
TLE, (FIRST, SECOND) = tle_text([ONE, TWO]), tle_lines(ONE)
KEYS = ["OBJECT_NAME", "NORAD_CAT_ID", "EPOCH", "MEAN_MOTION", "ECCENTRICITY", "INCLINATION"]
KEYS += ["RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY", "BSTAR"]
RECORDS = [
    dict(zip(KEYS, dataclasses.astuple(each), strict=True)) | {"EPOCH": "2030-02-03T06:00:00.000"}
    for each in (ONE, TWO)
]
CSV = "".join(",".join(map(str, row)) + "\n" for row in (KEYS, *(each.values() for each in RECORDS)))
JSON = json.dumps(RECORDS)
XML = '<?xml version="1.0"?>\n<ndm xmlns="urn:ccsds">{}</ndm>'.format(
    "".join(
        "<omm><body><segment><data>{}</data></segment></body></omm>".format(
            "".join(f"<{key}>{value}</{key}>" for key, value in each.items())
        )
        for each in RECORDS
    )
)
KVN = "".join("CCSDS_OMM_VERS = 2.0\n" + "".join(f"{k} = {v}\n" for k, v in r.items()) for r in RECORDS)
SPELLINGS = {
    "three lines": TLE,
    "3le": "".join(line if line[0] in "12" else f"0 {line}" for line in TLE.splitlines(True)),
    "from a web page": "Today's elements\n\n" + "\n".join(" ".join(t.split()) for t in TLE.splitlines()),
    "from a spreadsheet": "".join(f'"{line}";;\r\n' for line in TLE.splitlines()),
    "csv": CSV,
    "csv from a German spreadsheet": CSV.replace("2030-02-03T06:00:00.000", "D")
    .translate({44: ";", 46: ","})
    .replace(";D;", ";03.02.2030 06:00:00;"),
    "csv with a zone": CSV.replace("06:00:00.000", "07:00:00+01:00"),
    "json": JSON.replace(".000", "Z", 1),
    "json of strings": json.dumps([{k: str(v) for k, v in each.items()} for each in RECORDS], indent=1),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "xml": XML,
    "kvn": KVN.replace("02-03", "034").replace("51.6", "51.6 [deg]"),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("orbits") / "download.txt"

    def saved(text):
        path.write_bytes(text.encode())
        return path

    return saved


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_elements(saved, spelling):
    path = saved(SPELLINGS[spelling])
    assert read_orbits(path).satellites == {ONE.name: [ONE], "TWO": [TWO]}
    assert (describe(path)["kind"], describe(path)["satellites"]) == ("orbit", 2)


def test_sets_without_names_go_by_their_numbers_and_alpha_5_skips_i_and_o(saved):
    text = "\n".join(line for number in ("T0288", "J0001", "00005") for line in tle_lines(ONE, number))
    found = read_orbits(saved(text)).satellites
    assert {label: sets[0].number for label, sets in found.items()} == {
        "T0288": 270288,
        "J0001": 180001,
        "5": 5,
    }


def test_a_number_beyond_alpha_5_is_read(saved):
    assert describe(saved(CSV.replace("25544", "799500001")))["numbers"]["highest"] == 799_500_001


def test_check_names_shared_names_decayed_satellites_and_skipped_lines(saved):
    old = orbit("FALLEN", 9, 16.2, drag=0.01, epoch=WHEN - timedelta(30))
    facts = describe(saved(tle_text([TWO, dataclasses.replace(TWO, number=8), old]) + "CUT OFF\n"))
    assert facts["shared_names"] == {"TWO": 2}
    assert facts["decayed_by_newest_epoch"] == ["FALLEN"]
    assert facts["epochs"] == {"oldest": "2030-01-04T06:00:00Z", "newest": "2030-02-03T06:00:00Z"}
    assert facts["skipped"]["lines"] == [{"line": 10, "reason": "no element set follows 'CUT OFF'"}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TLE.replace("51.6000", "51.7000"), "line 3: bad checksum"),
        (TLE.replace(SECOND, SECOND[:50]), "line 3: .*50 characters"),
        (TLE.replace(FIRST + "\n", ""), "line 2: line 1 of an element set is missing"),
        (TLE.replace(SECOND + "\n", ""), "line 3: line 2 of an element set is missing"),
        (FIRST, "ends before line 2"),
        (TLE.replace(SECOND, tle_lines(TWO)[1]), "of satellite 25544, and line 2 of 00007"),
        (TLE.replace(FIRST, with_checksum(FIRST[:62] + "4  999")), "SGP4-XP"),
        (tle_text([TWO, dataclasses.replace(TWO, anomaly_deg=90)]), "two different orbits"),
        (CSV.replace("15.5", "fast"), "line 2: MEAN_MOTION is 'fast'"),
        (CSV.replace("15.5", "nan"), "mean motion is nan"),
        (CSV.replace("0.000683", "683"), "eccentricity is 683"),
        (CSV.replace("2030-02-03T06:00:00.000", "00:00.0"), "spreadsheet may have shortened"),
        (CSV.replace("2030-02-03T06:00:00.000", "2030-02-03 06:00"), "a time with seconds"),
        (CSV.replace("2030-02-03T", "02/03/2030 "), "day or the month first"),
        (CSV[:-8], "cut short"),
        (JSON[:-30], "not valid JSON"),
        (JSON.replace('"BSTAR"', '"B"'), "set 1: it has no BSTAR"),
        (JSON.replace('"BSTAR"', '"REF_FRAME": "GCRF", "BSTAR"'), "SGP4 needs TEME"),
        (XML[:-30], "not valid XML"),
        (XML.replace("<ndm", '<!DOCTYPE a [<!ENTITY b "c">]><ndm'), "entities"),
        ("No GP data found", "not an orbit file"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_damaged_file_is_refused_with_its_place(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_orbits(saved(text))


def test_a_name_is_kept_as_it_is_written(saved):
    assert "Nº 5 ㎡" in read_orbits(saved(TLE.replace("TWO", "Nº\N{NO-BREAK SPACE}5 ㎡"))).satellites


def test_json_below_a_stray_line_is_refused_as_json(saved):
    with pytest.raises(InputError, match="line 1: not valid JSON"):
        read_orbits(saved(f"// saved today\n{JSON}"))


def test_date_order_settles_a_spreadsheets_dates(saved):
    path = saved(CSV.replace("2030-02-03T", "02/03/2030 "))
    assert read_orbits(path, date_order="mdy").satellites["TWO"] == [TWO]


@settings(max_examples=40)
@given(st.sampled_from(sorted(SPELLINGS)), st.integers(0, 700), st.integers(0, 30), st.text(max_size=3))
def test_any_damage_is_read_or_refused(saved, spelling, at, lost, added):
    text = SPELLINGS[spelling]
    try:
        assert read_orbits(saved(text[:at] + added + text[at + lost :])).satellites
    except InputError as error:
        assert "download.txt" in str(error)
