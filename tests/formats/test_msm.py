"""The MSM codec, against pyrtcm and RTKLIB."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats import made
from formats.made import RANGE_M, epoch, epochs, msm, parsed, read
from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.gnss.signals import KEY_COUNT, LIGHT_MPS, NO_CHANNEL, satellite_name, signal_code
from phasemend.gnss.time import to_calendar
from support import recording, tool

MS_M = LIGHT_MPS / 1000
COLUMNS = ("code_m", "phase_m", "rate_mps", "cn0_dbhz", "half_unknown")
STREAMS = [
    "msm4-after-icy-header",
    "msm4-hemisphere",
    "msm5-msm7-legacy-at-once",
    "msm5-split-epochs",
    "msm7-5hz-half-cycles",
    "msm7-alloy",
    "msm7-among-ubx-nmea",
    "msm7-week-rollover",
    "one-of-each-type",
    "station-changes",
]


def members(mask, width):
    return [at for at in range(width) if mask >> width - 1 - at & 1]


def cells_by_pyrtcm(message):
    """{key: values in the order of COLUMNS}"""
    system, kind = divmod(int(message.identity) - 1070, 10)
    pairs = [(satellite, signal) for satellite in members(message.DF394, 64) for signal in members(message.DF395, 32)]
    code, phase, cn0 = ("DF405", "DF406", "DF408") if kind > 5 else ("DF400", "DF401", "DF403")

    def field(name, index, invalid=None):
        value = getattr(message, f"{name}_{index:02}", np.nan)
        return np.nan if invalid is not None and abs(value - invalid) < 1e-12 else value

    cells = {}
    for cell, at in enumerate(members(message.DF396, len(pairs)), 1):
        row = at // message.NSig + 1
        rough_ms = field("DF397", row, 255) + field("DF398", row)
        cells[system << 11 | pairs[at][0] << 5 | pairs[at][1]] = (
            (rough_ms + field(code, cell, -(2**-10))) * MS_M,
            (rough_ms + field(phase, cell, -(2**-8))) * MS_M,
            field("DF399", row, -8192) + field("DF404", cell, -1.6384),
            field(cn0, cell, 0),
            field("DF420", cell),
        )
    return cells


def assert_holds(data, expected, tolerance=1e-6):
    cells = {key: values for message in parsed(data) for key, values in cells_by_pyrtcm(message).items()}
    assert list(cells) == expected.key.tolist()
    table = np.column_stack([getattr(expected, name) for name in COLUMNS])
    np.testing.assert_allclose(np.reshape(list(cells.values()), table.shape), table, rtol=0, atol=tolerance)


def again(made_epoch, kind=7):
    [result] = epochs(read(encode_epoch(made_epoch, kind)))
    return result


@pytest.mark.parametrize("number", [1076, 1077, 1086, 1087, 1096, 1097, 1106, 1107, 1126, 1127])
def test_msm6_and_msm7_read_as_pyrtcm_reads_them(number):
    frames = made.split(recording("streams/one-of-each-type.rtcm3.gz"))
    [frame] = [frame for frame in frames if int.from_bytes(frame[3:5]) >> 4 == number]
    assert_holds(frame, *epochs(read(frame)))


@pytest.mark.parametrize(("name", "kind"), [("msm4-hemisphere", 4), ("msm5-msm7-legacy-at-once", 5)])
def test_msm4_and_msm5_read_as_pyrtcm_reads_them(name, kind):
    frames = made.split(recording(f"streams/{name}.rtcm3.gz"))[:30]
    frames = [frame for frame in frames if int.from_bytes(frame[3:5]) >> 4 in range(1070 + kind, 1140, 10)]
    assert len(frames) > 8
    for frame in frames:
        assert_holds(frame, *epochs(read(frame)))


@pytest.mark.parametrize("name", STREAMS)
def test_a_recording_comes_out_as_it_went_in(name):
    received = [item.observed() for item in epochs(read(recording(f"streams/{name}.rtcm3.gz"), None))]
    assert len({item.gpst_ns for item in received}) == len(received) > 0
    assert_holds(encode_epoch(received[-1]), received[-1])
    for before, after in zip(received, epochs(read(map(encode_epoch, received), None)), strict=True):
        tags = [{(header.system, header.tag, header.fields) for header in item.msm_tags} for item in (before, after)]
        assert tags[1] <= tags[0]
        for column in ("key", *COLUMNS):
            assert np.allclose(getattr(after, column), getattr(before, column), 0, 1e-6, equal_nan=True), column


@pytest.mark.parametrize("kind", [4, 7])
@pytest.mark.parametrize("name", ["streams/msm7-alloy.rtcm3.gz", "walk-planter-f9p/rover.ubx.gz"])
def test_convbin_reads_our_output(name, kind, tmp_path):
    sent = [item for item in epochs(read(recording(name)[:60_000], None)) if item.week_known][:10]
    (tmp_path / "out.rtcm3").write_bytes(b"".join(encode_epoch(item, kind) for item in sent))
    start = f"{to_calendar(sent[0].gpst_ns):%Y/%m/%d %H:%M:%S}".split()
    command = [tool("convbin"), "-r", "rtcm3", "-v", "3.04", "-tr", *start, "-o", "out.obs", "out.rtcm3"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    records = (tmp_path / "out.obs").read_text().split("END OF HEADER")[1].split(">")[1:]
    for item, record in zip(sent, records, strict=True):
        assert float(record.split()[5]) == to_calendar(item.gpst_ns).second
        lines = {line[:3]: line for line in record.splitlines()[1:]}
        rows = [row for row, key in enumerate(item.key) if signal_code(key) in ("1C", "2I") and key >> 11 in (0, 2, 5)]
        assert len(rows) > 10
        for row in rows:
            line = lines[satellite_name(item.key[row] >> 5)]
            assert float(line[3:17]) == pytest.approx(item.code_m[row], abs=0.01)
            if abs(item.phase_m[row] - item.code_m[row]) < 850:
                assert float(line[19:33]) == pytest.approx(item.phase_m[row] / item.wavelength_m[row], abs=0.003)


@given(st.sets(st.integers(0, KEY_COUNT - 1) | st.integers(0, 200), max_size=60), st.integers(0, 2**32))
def test_any_epoch_is_read_back_by_pyrtcm(keys, seed):
    random, count = np.random.default_rng(seed), len(keys)
    satellites = np.array(sorted(keys), int) >> 5

    def gappy(values):
        return np.where(random.random(count) < 0.2, np.nan, values)

    range_m = random.uniform(19e6, 42e6, 448)[satellites]
    sent = epoch(
        keys,
        code_m=gappy(range_m + random.uniform(-50, 50, count)),
        phase_m=gappy(range_m + random.uniform(-900, 900, count)),
        rate_mps=gappy(random.uniform(-900, 900, 448)[satellites] + random.uniform(-1, 1, count)),
        cn0_dbhz=gappy(random.integers(1, 1024, count) / 16),
        half_unknown=random.random(count) < 0.5,
    )
    data = encode_epoch(sent)
    assert_holds(data, sent, 3e-4)
    assert_holds(data, again(sent))


def test_many_cells_are_split_by_satellite_under_one_signal_mask():
    names = [f"G{prn:02}{code}" for prn in range(1, 33) for code in ("1C", "2L", "5Q")] + ["G011L", "E011C"]
    messages = parsed(encode_epoch(epoch(names, station_id=77)))
    assert [(message.identity, message.NSat, message.NSig, message.DF393) for message in messages] == [
        ("1077", 16, 4, 1),
        ("1077", 16, 4, 1),
        ("1097", 1, 1, 0),
    ]
    assert {message.DF003 for message in messages} == {77}


def test_the_64th_cell_survives():
    sent = epoch([f"C{prn:02}2I" for prn in range(1, 65)])
    assert len(parsed(encode_epoch(sent))) == 1
    assert_holds(encode_epoch(sent), sent, 3e-4)


def test_a_code_that_is_milliseconds_off_gives_way_to_the_rest():
    ranges_m = np.array([RANGE_M + MS_M, RANGE_M, RANGE_M])
    result = again(epoch(["G011C", "G012L", "G015Q"], code_m=ranges_m, phase_m=ranges_m))
    for column in (result.code_m, result.phase_m):
        np.testing.assert_allclose(column, [np.nan, RANGE_M, RANGE_M], rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("column", "values", "expected"),
    [
        ("phase_m", [RANGE_M + 1500, RANGE_M], [np.nan, RANGE_M]),
        ("code_m", [np.nan, np.nan], [np.nan, np.nan]),
        ("code_m", [-RANGE_M, 1e300], [np.nan, np.nan]),
        ("code_m", [np.inf, RANGE_M], [np.nan, RANGE_M]),
        ("rate_mps", [100.4, 103.5], [100.4, 103.5]),
        ("rate_mps", [100.0, 104.0], [100.0, np.nan]),
        ("rate_mps", [9000.0, -9000.0], [np.nan, np.nan]),
        ("cn0_dbhz", [99.0, -3.0], [1023 / 16, np.nan]),
    ],
)
def test_what_does_not_fit_is_invalid_and_never_wraps(column, values, expected):
    result = again(epoch(["G011C", "G012L"], **{column: values}))
    np.testing.assert_allclose(getattr(result, column), expected, rtol=0, atol=1e-3)
    assert np.isfinite(result.phase_m[1])


@pytest.mark.parametrize(
    ("lock_ms", "df402", "df407"),
    [(0, 0, 0), (1, 0, 1), (31, 0, 31), (50, 1, 50), (64, 2, 64), (1000, 5, 190), (524_288, 15, 480), (2**40, 15, 704)],
)
def test_lock_time_is_written_even_without_phase(lock_ms, df402, df407):
    sent = epoch(lock_ms=lock_ms, phase_m=np.nan)
    assert df402 == parsed(encode_epoch(sent, 4))[0].DF402_01
    assert df407 == parsed(encode_epoch(sent, 7))[0].DF407_01


def test_tags_are_derived_on_each_systems_scale():
    gps, glonass, beidou = parsed(encode_epoch(epoch(["G011C", "R011C", "C012I"], 250)))
    noon_wednesday_ms = 302_400_250
    assert (noon_wednesday_ms, noon_wednesday_ms - 14_000) == (gps.DF004, beidou.DF427)
    assert (glonass.DF416, glonass.DF034) == (3, 15 * 3_600_000 - 18_000 + 250)


def test_a_glonass_channel_is_unknown_until_something_gives_it():
    source = made.reader()
    [before] = source.feed(msm("R051C", kind=4))
    assert (before.channel[0], np.isnan(before.wavelength_m[0])) == (NO_CHANNEL, True)
    assert parsed(encode_epoch(before))[0].DF419_01 == 15
    assert again(before).phase_m == pytest.approx(RANGE_M + 1, abs=1e-3)
    source.set_channel(made.key("R051C") >> 5, -2)
    [after] = source.feed(msm("R051C", 1000, kind=4))
    assert after.wavelength_m[0] == pytest.approx(LIGHT_MPS / 1600.875e6)


@pytest.mark.parametrize("change", [{"key": np.array([5, 1])}, {"key": np.array([1, KEY_COUNT])}, {"station_id": 4096}])
def test_an_impossible_epoch_is_refused(change):
    with pytest.raises(ValueError, match="must be"):
        encode_epoch(replace(epoch(["G011C", "G021C"]), **change))
