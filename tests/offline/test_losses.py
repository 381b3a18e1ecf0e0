"""Whatever an input holds comes out of `repair`, or is named."""

import struct
from dataclasses import replace

import hatanaka
import numpy as np
import pytest
from pynmeagps import llh2ecef
from pyubx2 import GET, UBXMessage

from formats import made
from formats.made import START_NS, block, legacy, msm, rawx, sbf, ubx
from formats.test_rinex_observations import SLOTS, epoch, gps, head, labelled, rinex2, row
from made_up import DATE, epoch_bytes
from phasemend.cli.main import main
from phasemend.formats.rtcm.base import BaseDescription, base_frames
from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.gnss.time import MS_NS, WEEK_NS

EQUIPMENT = [
    labelled("ROOF 7", "MARKER NAME"),
    labelled("12345M001", "MARKER NUMBER"),
    labelled(f"{'A. Surveyor':20}Land Office", "OBSERVER / AGENCY"),
    labelled(f"{'77':20}{'SEPT MOSAIC-X5':20}4.14", "REC # / TYPE / VERS"),
    labelled(f"{'1':20}TRM57971.00     NONE", "ANT # / TYPE"),
    labelled(" -3817680.9841  3562840.0688  3650158.4543", "APPROX POSITION XYZ"),
    labelled("        1.8000        0.0100       -0.0200", "ANTENNA: DELTA H/E/N"),
]
ON_THE_EQUATOR = BaseDescription(
    position_ecef_m=(6_378_140.0, 0, 0), antenna_height_m=2, antenna="LEIAR25.R4      LEIT", receiver="LEICA GR50"
)
MAY = "--date", "2024-05-15"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def repair(data, *flags, output="out.obs", status=0):
        """What is written, and what is said."""
        (tmp_path / "in").write_bytes(data.encode() if isinstance(data, str) else data)
        assert main(["repair", "in", "-o", output, *flags]) == status
        assert (tmp_path / output).exists() == (status == 0)
        written = b"" if status else (tmp_path / output).read_bytes()
        return written.decode() if output.endswith(".obs") else written, capsys.readouterr().err

    return repair


def values(text, label):
    return [line[:60].split() for line in text.splitlines() if line[60:] == label]


def records(text):
    """Each one's time and flag."""
    return [(line[13:29].strip(), int(line[31])) for line in text.splitlines() if line[0] == ">"]


@pytest.mark.parametrize("version", [2, 3])
def test_a_rinex_header_is_carried_over(run, version):
    more = [*EQUIPMENT, labelled("pole on a wall", "COMMENT"), labelled("G L1C  0.00000", "SYS / PHASE SHIFT")]
    text, _ = run(rinex2(*more) if version == 2 else head(*more) + epoch(0, gps()))
    assert [text.count(line) for line in more] == [1] * len(more)
    again, _ = run(text)
    assert again.splitlines()[2:] == text.splitlines()[2:]


@pytest.mark.parametrize("typed", ["1.8 0 0", "1,8000        0,0000        0,0000", "        1.8000"])
def test_a_typed_height_is_understood(run, typed):
    text, _ = run(head(f"{typed}\tANTENNA: DELTA H/E/N\0\n") + epoch(0, gps()))
    assert values(text, "ANTENNA: DELTA H/E/N") == [["1.8000", "0.0000", "0.0000"]]


def test_a_height_that_is_no_number_is_named(run):
    _, said = run(head(labelled("6 ft", "ANTENNA: DELTA H/E/N")) + epoch(0, gps()))
    assert "line 5: can't read 'ANTENNA: DELTA H/E/N' from '6 ft'" in said


def test_rtcm_describes_the_station_however_late_and_the_marker_lies_below_the_antenna(run):
    moved = base_frames(replace(ON_THE_EQUATOR, position_ecef_m=(6_378_140.005, 0, 0)))
    text, said = run(msm() + base_frames(ON_THE_EQUATOR) + msm(at_ms=1000) + moved + msm(at_ms=2000), *MAY)
    assert values(text, "APPROX POSITION XYZ") == [["6378138.0000", "0.0000", "0.0000"]]
    assert values(text, "ANTENNA: DELTA H/E/N") == [["2.0000", "0.0000", "0.0000"]]
    assert labelled(f"{'':20}LEIAR25.R4      LEIT", "ANT # / TYPE") in text
    assert values(text, "REC # / TYPE / VERS") == [["LEICA", "GR50"]]
    assert [flag for _, flag in records(text)] == [0, 0, 0]
    assert "first station" not in said


@pytest.mark.parametrize("station_id", [0, 9])
def test_another_station_gets_an_event_record_and_leaves_the_header_alone(run, station_id):
    other = BaseDescription(station_id=station_id, position_ecef_m=(0, 6_378_140.0, 0), antenna="OTHER")
    data = base_frames(ON_THE_EQUATOR) + msm() + base_frames(other) + msm(at_ms=1000, station_id=station_id)
    text, said = run(data, *MAY, "--antenna-serial", "42")
    assert [flag for _, flag in records(text)] == [0, 3, 0]
    assert values(text, "ANT # / TYPE") == [["42", "LEIAR25.R4", "LEIT"], ["OTHER"]]
    assert values(text, "APPROX POSITION XYZ")[1] == ["0.0000", "6378140.0000", "0.0000"]
    assert "first station" in said


@pytest.mark.parametrize("station_id", [0, 9])
def test_the_next_station_inherits_nothing(run, station_id):
    other = made.split(base_frames(BaseDescription(station_id=station_id, position_ecef_m=(0, 6_378_140.0, 0))))[0]
    data = msm() + base_frames(ON_THE_EQUATOR) + msm(at_ms=10_000) + base_frames(ON_THE_EQUATOR) + other
    text, _ = run(data + msm(at_ms=20_000, station_id=station_id), *MAY)
    assert values(text, "ANT # / TYPE") == [["LEIAR25.R4", "LEIT"], []]
    assert [line[0] for line in values(text, "ANTENNA: DELTA H/E/N")] == ["2.0000", "0.0000"]


def test_settings_count_before_the_input(run):
    flags = "--position-ecef-m", "6378140,0,0", "--antenna-height-m", "1.5", "--antenna", "MINE"
    text, _ = run(head(*EQUIPMENT) + epoch(0, gps()), *flags)
    assert values(text, "APPROX POSITION XYZ") == [["6378138.5000", "0.0000", "0.0000"]]
    assert (values(text, "ANT # / TYPE"), values(text, "MARKER NAME")) == ([["1", "MINE"]], [["ROOF", "7"]])


def test_joined_files_keep_their_own_heights(run):
    text, _ = run("".join(head(*EQUIPMENT).replace("1.8", f"1.{at}") + epoch(at, gps()) for at in (1, 2)))
    assert [flag for _, flag in records(text)] == [0, 4, 0]
    assert [line[0] for line in values(text, "ANTENNA: DELTA H/E/N")] == ["1.1000", "1.2000"]


def test_sbf_describes_the_station(run):
    texts = struct.pack("2x60s80x20s20s20s20s20s", b"ROOF", b"77", b"GRB0051", b"4.12", b"Unknown", b"SEPPOLANT_X_MF")
    place = struct.pack("<3f100xddf", 1.25, 0, 0, np.radians(50), np.radians(4), 120)
    text, _ = run(sbf(5902, texts + place) + msm(), *MAY)
    assert (values(text, "MARKER NAME"), values(text, "ANT # / TYPE")) == ([["ROOF"]], [["SEPPOLANT_X_MF"]])
    assert values(text, "ANTENNA: DELTA H/E/N")[0][0] == "1.2500"
    assert np.array(values(text, "APPROX POSITION XYZ")[0], float) == pytest.approx(llh2ecef(50, 4, 120), abs=1e-3)


@pytest.mark.parametrize("pack", [bytes, hatanaka.rnx2crx])
def test_rinex_events_are_kept(run, pack):
    site = f">{3:31}{2:3}\n" + labelled("POINT 2", "MARKER NAME") + EQUIPMENT[-1]
    events = epoch(0.2512345, flag=5) + epoch(0.75, labelled("IMG_7.JPG", "COMMENT"), flag=5) + f">{2:31}{0:3}\n" + site
    data = head(SLOTS) + epoch(0, gps()) + events + epoch(1, gps()) + epoch(1.5, flag=5)
    text, _ = run(pack(data.encode()))
    assert events in text
    assert [flag for _, flag in records(text)] == [0, 5, 5, 2, 3, 0, 5]
    assert run(data, output="out")[1].count("no place for the input's time marks") == 1


def pulse(at_ms, **flags):
    week, week_ms = divmod(START_NS // MS_NS + at_ms, WEEK_NS // MS_NS)
    flags = {"newFallingEdge": 1, "time": 1, "timeBase": 1} | flags
    return UBXMessage("TIM", "TIM-TM2", GET, wnF=week, towMsF=week_ms, towSubMsF=123_400, **flags).serialize()


@pytest.mark.parametrize(
    "mark",
    [
        pulse(750),
        pulse(750 - 18_000, timeBase=2),
        sbf(5924, struct.pack("<2xfd", 0.0004234, 0.0003), START_NS + 750 * MS_NS),
    ],
)
def test_a_receivers_time_mark_takes_its_place_in_time(run, mark):
    text, said = run(rawx(0, block()) + rawx(1000, block()) + mark + pulse(900, newFallingEdge=0) + pulse(0, time=0))
    assert records(text) == [("12 00  0.0000000", 0), ("12 00  0.7501234", 5), ("12 00  1.0000000", 0)]
    assert said.count("had no valid time") == 1


@pytest.mark.parametrize(
    "data", [rawx(0), ubx(b"\x02\x15", bytes(17)), base_frames(ON_THE_EQUATOR), encode_epoch(made.epoch([]))]
)
def test_an_empty_result_is_an_error(run, data):
    assert "holds no observations" in run(data, output="out", status=1)[1]


def test_what_rinex_cannot_hold_is_named(run):
    unnamed = made.key("E011C") + 24
    data = b"".join(
        legacy(at_ms, more=True) + encode_epoch(made.epoch(["R051C", unnamed], at_ms), 4) for at_ms in (0, 1000)
    )
    _, said = run(data + base_frames(replace(ON_THE_EQUATOR, glonass_biases_m=(1, 1, 1, 1))), *MAY)
    for loss in ("left out: Galileo #26", "that of R05 is left out", "RTCM 1004 aren't", "no place for RTCM 1230"):
        assert said.count(loss) == 1


@pytest.mark.parametrize(
    ("second", "loss"),
    [
        ((2e7 + 3e5, None, -1500), "a code too far from its satellite's other values doesn't fit MSM"),
        ((2e7, None, -1400), "a Doppler too far from its satellite's other values doesn't fit MSM"),
        ((8e7, None, -1500), "the ranges of G07 pass 255 ms"),
    ],
)
def test_what_msm_cannot_hold_is_named_once(run, second, loss):
    rows = row("G07", 2e7, None, -1500, *second)
    data = head(types=["G    6 C1C L1C D1C C1L L1L D1L"]) + epoch(0, rows) + epoch(1, rows)
    assert (run(data, output="out")[1].count(loss), run(data)[1].count(loss)) == (1, 0)


def test_msm_made_from_another_format_claims_nothing_about_the_clock(run):
    [message] = made.parsed(run(rawx(0, block()), output="out")[0])
    assert (message.DF411, message.DF412) == (2, 3)


def test_what_a_ublox_loses_is_named_once(run):
    blocks = block(), block(5, 2, 1), block(2, 1, 15), block(6, 255), block(0, 99), block(0, 2, cpstdev=15)
    _, said = run(rawx(0, *blocks) + rawx(1000, *blocks) * 3, output="out")
    for loss in (
        "QZSS L1S, Galileo sigId 15, GPS svId 99",
        "its slot is known",
        "index is over 14",
        "repeats the time",
    ):
        assert said.count(loss) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_reversed_doppler_gets_one_note(run, sign):
    sent = made.epochs(made.read(epoch_bytes(second) for second in range(5)))
    data = b"".join(
        encode_epoch(replace(one, rate_mps=sign * one.rate_mps, lock_ms=one.key * 0 + 10**6)) for one in sent
    )
    written, said = run(data, "--date", DATE, output="out")
    assert said.count("note: the Doppler of BeiDou comes with its sign reversed") == (sign < 0)
    assert made.epochs(made.read(written))[-1].rate_mps == pytest.approx(sent[-1].rate_mps)
