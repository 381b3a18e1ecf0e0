import re
import subprocess
from dataclasses import fields
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasemend.formats.errors import FormatError
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.gnss.ephemeris import GlonassEphemeris
from phasemend.gnss.signals import satellite_name
from phasemend.gnss.time import SECOND_NS, from_calendar
from support import RECORDINGS, recording, recording_path, tool

ORBIT = [
    [45, -11.5, 4e-9, 1.25],
    [2e-6, 0.01, 8e-6, 5153.5],
    [86_400, 3e-8, -2.5, -4e-8],
    [0.96, 210.5, 0.75, -8e-9],
    [1e-10, 1, 2320, 0],
    [2.8, 0, -5e-9, 301],
    [80_000, 4],
]
STATE = [[12_000.5, 1.5, 1e-9, 0], [-9_000.25, 2.5, 0, -4], [20_500, -0.5, -2e-9, 3]]


def head(version="3.04", kind="N"):
    return f"{version:>9}{'':11}{kind:40}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"


def record(first, rows, margin=4, clock=(1e-4, 2e-12, 0)):
    def numbers(values):
        return "".join(f"{value:19.12E}" for value in values).replace("E", "D") + "\n"

    return first + numbers(clock) + "".join(" " * margin + numbers(row) for row in rows)


def changed(rows, row, column, value):
    return [[value if (i, j) == (row, column) else old for j, old in enumerate(line)] for i, line in enumerate(rows)]


def read(text):
    return read_navigation(text.encode())


def gpst_ns(*parts):
    return from_calendar(datetime(*parts))


GPS = record("G 7 2024 06 24 00 00 00", ORBIT)
GLONASS = record("R02 2024 06 24 00 15 00", STATE, clock=(3e-5, 1e-12, 86_370))
CLEAN = head() + GPS + GLONASS


def test_gps_fields():
    (gps,) = read(head() + GPS)
    assert satellite_name(gps.satellite) == "G07"
    assert gps.toe_gpst_ns == gps.toc_gpst_ns == gpst_ns(2024, 6, 24)
    assert (gps.iode, gps.iodc, gps.health, gps.accuracy_index, gps.l2_codes, gps.long_fit) == (45, 301, 0, 1, 1, False)
    assert (gps.af0_s, gps.af1_sps, gps.group_delay_s) == (1e-4, 2e-12, -5e-9)
    assert [gps.crs_m, gps.delta_n_radps, gps.m0_rad] == ORBIT[0][1:]
    assert [gps.cuc_rad, gps.eccentricity, gps.cus_rad, gps.sqrt_a_sqrtm] == ORBIT[1]
    assert [gps.cic_rad, gps.omega0_rad, gps.cis_rad] == ORBIT[2][1:]
    assert [gps.i0_rad, gps.crc_m, gps.omega_rad, gps.omega_dot_radps, gps.idot_radps] == [*ORBIT[3], 1e-10]


def test_glonass_is_in_utc_and_kilometres():
    (glonass,) = read(head() + GLONASS)
    assert glonass.toe_gpst_ns == gpst_ns(2024, 6, 24, 0, 15, 18)
    assert glonass.frame_gpst_ns == gpst_ns(2024, 6, 23, 23, 59, 48)
    assert (glonass.channel, glonass.age_days, glonass.tau_s) == (-4, 3, -3e-5)
    assert glonass.position_ecef_m == (12_000_500, -9_000_250, 20_500_000)
    assert glonass.velocity_ecef_mps == (1500, 2500, -500)


def test_beidou_time_is_14_seconds_behind():
    (beidou,) = read(head() + GPS.replace("G 7", "C30"))
    assert beidou.toe_gpst_ns == beidou.toc_gpst_ns == gpst_ns(2024, 6, 24, 0, 0, 14)


@pytest.mark.parametrize(("source", "sisa_m", "fnav", "index"), [(258, 3.12, True, 107), (517, -1, False, 255)])
def test_galileo_message_and_accuracy(source, sisa_m, fnav, index):
    (galileo,) = read(head() + record("E11 2024 06 24 00 00 00", changed(changed(ORBIT, 4, 1, source), 5, 0, sisa_m)))
    assert (galileo.fnav, galileo.accuracy_index) == (fnav, index)


def test_toe_takes_the_week_nearest_toc():
    (gps,) = read(head() + record("G07 2024 06 22 23 59 44", changed(ORBIT, 2, 0, 0)))
    assert gps.toe_gpst_ns - gps.toc_gpst_ns == 16 * SECOND_NS


@pytest.mark.parametrize(("row", "column", "value"), [(1, 3, 0), (1, 1, 1.5), (2, 0, 300_000)])
def test_an_impossible_orbit_is_skipped(row, column, value):
    assert read(CLEAN + record("G08 2024 06 24 00 00 00", changed(ORBIT, row, column, value))) == read(CLEAN)


def test_rinex2_reads_as_rinex3():
    gps = head("2.11") + record(" 7 24  6 24  0  0  0.0", ORBIT, 3)
    glonass = head("2.11", "G") + record(" 2 24  6 24  0 15  0.0", STATE, 3, (3e-5, 1e-12, 86_370))
    assert read(gps + glonass) == read(CLEAN)


def test_other_systems_and_messages_are_skipped():
    others = record("S23 2024 06 24 00 00 00", STATE) + GPS.replace("G 7", "I02")
    assert read(head() + others + GPS + GLONASS) == read(CLEAN)
    cnav = "> EPH G07 CNAV\n" + record("G07 2024 06 24 00 00 00", [*ORBIT, [1, 2]])
    ionosphere = "> ION G07 LNAV\n" + record("    2024 06 24 00 00 00", STATE[:2])
    assert read(f"{head('4.01')}{cnav}> EPH G07 LNAV\n{GPS}{ionosphere}> EPH R02 FDMA\n{GLONASS}") == read(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n\n", "  \n"])
def test_files_as_people_save_them(encoding, line_end):
    text = CLEAN.replace("TYPE\n", f"TYPE\n{'Zürich':60}COMMENT\n").replace("\n", line_end)
    assert read_navigation(text.encode(encoding)) == read(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: .* empty"),
        ("<html>\n", "line 1: expected 'RINEX VERSION"),
        (head(kind="O"), "line 1: this is an observation file"),
        (head("5.00"), "line 1: version 5"),
        (CLEAN.replace("END OF", "AND OF"), "ends before 'END OF HEADER'"),
        (CLEAN.replace("5.1535", "5.I535"), "line 5: '5.I535.* column 62"),
        (CLEAN.replace("06 24 00 15", "13 24 00 15"), "line 11: .* not a date"),
        (CLEAN[:-81], "line 11: the record of R02 is cut short"),
        (CLEAN[:-6], "line 14: .* cut short"),
        (CLEAN + "x" * 5000, "line 15: the line is longer"),
    ],
)
def test_errors_name_cause_and_line(text, message):
    with pytest.raises(FormatError, match=message):
        read(text)


@given(st.integers(0, len(CLEAN)), st.binary(max_size=4), st.integers(0, 90))
def test_damage_gives_ephemerides_or_a_format_error(at, junk, removed):
    data = CLEAN.encode()
    try:
        outcome = len(read_navigation(data[:at] + junk + data[at + removed :])) <= 2
    except FormatError as error:
        outcome = str(error).startswith("RINEX line ")
    assert outcome


def records_with_orbits(data):
    """Counted from the records' first lines. RINEX 4 names each one's message, and some of those aren't read."""
    body = data.partition(b"END OF HEADER")[2]
    rinex4 = rb"(?m)^> EPH [GRECJ].. (?:LNAV|FDMA|INAV|FNAV|D1|D2)"
    return len(re.findall(rinex4 if b"> EPH" in body else rb"(?m)^(?:[GRECJ][ \d]|[ \d])\d ", body))


def test_every_recorded_file_gives_orbits():
    recording_path("vendors/rinex4.nav.gz")
    for path in sorted(RECORDINGS.glob("*/*.nav.gz")):
        data = recording(path.relative_to(RECORDINGS))
        found = read_navigation(data)
        # Only the phone chip wrote records that no satellite can have sent.
        impossible = 38 * (path.parent.name == "car-phone-chip")
        assert len(found) == records_with_orbits(data) - impossible > 0, path
        for one in found:
            if isinstance(one, GlonassEphemeris):
                assert sum(axis_m**2 for axis_m in one.position_ecef_m) ** 0.5 == pytest.approx(25.5e6, rel=0.01)
            else:
                assert 5100 < one.sqrt_a_sqrtm < 6600
                assert abs(one.toe_gpst_ns - one.toc_gpst_ns) <= 7200 * SECOND_NS


def test_convbin_rinex2_of_a_recording_agrees(tmp_path):
    data = recording("static-m8p/rover.nav.gz")
    (tmp_path / "in.rnx").write_bytes(data)
    command = [tool("convbin"), "-r", "rinex", "-v", "2.11", "-n", "gps", "-g", "glonass", "in.rnx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=30)
    ours = {(one.satellite, one.toe_gpst_ns): one for one in read_navigation(data)}
    theirs = [one for name in ("gps", "glonass") for one in read_navigation((tmp_path / name).read_bytes())]
    assert {(one.satellite, one.toe_gpst_ns) for one in theirs} == ours.keys()
    for one in theirs:
        for field in filter(lambda field: field.compare, fields(one)):
            expected = getattr(ours[one.satellite, one.toe_gpst_ns], field.name)
            assert getattr(one, field.name) == pytest.approx(expected, rel=1e-11, abs=0), field.name
