import datetime
import gzip
from dataclasses import replace

import ncompress
import pytest

from formats.compare import assert_same_ephemerides
from formats.made import START_NS, block, epoch, rawx
from formats.test_rinex_navigation import CLEAN, head, read
from formats.test_rinex_observations import CLEAN as OBSERVATIONS
from phasemend.cli.main import main
from phasemend.errors import UserError
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.gnss.time import DAY_NS
from phasemend.orbits.coverage import Coverage
from phasemend.orbits.navigation import Navigation
from phasemend.settings.options import noon_gpst_ns
from phasemend.store.nav_files import read_nav_file
from streams.test_archives import zipped
from support import recording_path

GPS, GLONASS = read(CLEAN)  # of Monday 2024-06-24, 00:00


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def store(data, name="nav"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return store


def times(ephemerides):
    return [(one.satellite, one.toe_gpst_ns) for one in ephemerides]


@pytest.mark.parametrize("pack", [gzip.compress, ncompress.compress, lambda data: zipped(a=data)])
def test_rinex_may_be_packed(stored, pack):
    assert read_nav_file(stored(pack(CLEAN.encode()))) == [GPS, GLONASS]


def test_a_log_dates_the_glonass_ephemerides_that_come_first(stored):
    log = encode_ephemeris(GLONASS) + encode_ephemeris(GPS)
    assert times(read_nav_file(stored(3 * log))) == times([GLONASS, GPS])


def test_a_log_of_glonass_alone_needs_the_date(stored):
    path = stored(encode_ephemeris(GLONASS))
    assert times(read_nav_file(path, noon_gpst_ns(datetime.date(2024, 6, 24)))) == times([GLONASS])
    with pytest.raises(UserError, match="dated"):
        read_nav_file(path)


@pytest.mark.parametrize(
    ("data", "cause"), [(rawx(0, block()), "RXM-SFRBX"), (OBSERVATIONS, "an observation file"), ("", "empty")]
)
def test_a_file_without_ephemerides(stored, data, cause):
    assert read_nav_file(stored(data), required=False) == []
    with pytest.raises(UserError, match=cause):
        read_nav_file(stored(data))


def test_a_bad_member_is_named(stored):
    with pytest.raises(UserError, match=r"nav \(b\): RINEX line"):
        read_nav_file(stored(zipped(a=CLEAN, b=CLEAN[:-30])))


def test_one_archive_gives_both_observations_and_ephemerides(stored, capsys):
    day = CLEAN.replace("24 00 ", "24 08 ").replace("8.640000000000D+04", "1.152000000000D+05")
    stored(zipped(readme="a station log", nav=day, obs=ncompress.compress(OBSERVATIONS.encode())), "day.zip")
    assert main(["repair", "day.zip", "-o", "out", "--nav", "day.zip"]) == 0
    said = capsys.readouterr().err
    assert "4 epochs" in said
    assert "navigation file" not in said
    assert "no current ephemerides for GLONASS:" in said  # it has R02's alone


def test_a_file_for_another_day_is_named_with_its_dates(stored, capsys):
    stored(rawx(0, block()), "rover")
    stored(CLEAN, "june")
    stored(head(), "bare")
    assert main(["repair", "rover", "-o", "out", "--nav", "june", "--nav", "bare"]) == 0
    said = capsys.readouterr().err
    assert said.count("june is for Monday 2024-06-24 00:00 to 01:00, but the observations are of about 2024-05-15") == 1
    assert said.count("bare holds no ephemerides") == 1


@pytest.mark.parametrize("week_known", [True, False])
def test_a_file_is_named_when_none_serves_and_not_while_it_waits_its_turn(week_known):
    navigation = Navigation()
    for day in (0, 1):
        navigation.load(f"day{day}", [replace(GPS, toe_gpst_ns=START_NS + day * DAY_NS)])
    coverage = Coverage(Navigation([navigation]).files)

    def notices(day, count):
        one = replace(epoch(at_ms=(day - 70 * (not week_known)) * 86_400_000), week_known=week_known)
        return [notice.message.split()[3] for _ in range(count) for notice in coverage.take(one)]

    assert notices(3, 10) + notices(0, 99) + notices(1, 99) + coverage.flush() == []
    assert notices(2, 199) == ["day0", "day1"]


@pytest.mark.parametrize("log", ["walk-planter-f9p/base.ubx", "vendors/novatel-oem7.nov"])
def test_a_real_log_gives_what_rtklib_finds_in_it(log):
    theirs = read_nav_file(recording_path(f"{log[:-4]}.nav.gz"))
    assert_same_ephemerides(read_nav_file(recording_path(f"{log}.gz")), theirs)
