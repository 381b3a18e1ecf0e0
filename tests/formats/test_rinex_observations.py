import subprocess
from dataclasses import fields, replace
from datetime import datetime

import hatanaka
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasemend.formats.errors import FormatError
from phasemend.formats.rinex import looks_like_rinex
from phasemend.formats.rinex.observations import ObservationDecoder
from phasemend.formats.rinex.writer import ObservationWriter
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import LIGHT_MPS, NO_CHANNEL, satellite_name, satellite_of, signal_code
from phasemend.gnss.time import SECOND_NS, from_calendar
from support import recording, tool

L1_M = LIGHT_MPS / 1575.42e6
START_NS = from_calendar(datetime(2024, 6, 24, 8))


def labelled(text, label):
    return f"{text:60}{label}\n"


def head(*more, version="3.04", types=("G    4 C1C L1C D1C S1C", "R    2 C1C L1C"), time_system="GPS"):
    lines = [labelled(f"{version:>9}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE")]
    lines += [labelled(text, "SYS / # / OBS TYPES") for text in types]
    lines += [labelled(f"  2024     6    24     8     0    0.0000000     {time_system}", "TIME OF FIRST OBS"), *more]
    return "".join(lines) + labelled("", "END OF HEADER")


def row(name, *values, lli=" "):
    flags = [" ", lli, *" " * len(values)]
    cells = (" " * 16 if value is None else f"{value:14.3f}{flag} " for value, flag in zip(values, flags, strict=False))
    return (name + "".join(cells)).rstrip() + "\n"


def gps(name="G07", phase=110_000_000.25, lli=" "):
    return row(name, 21_000_000.5, phase, -1500.125, 44.5, lli=lli)


def epoch(second, *rows, flag=0):
    return f"> 2024 06 24 08 00{second:11.7f}  {flag}{len(rows):3}\n" + "".join(rows)


def decode(data, channels=None, piece=1 << 16):
    data, decoder = (
        data.encode() if isinstance(data, str) else data,
        ObservationDecoder({} if channels is None else channels),
    )
    return [item for at in range(0, len(data), piece) for item in decoder.feed(data[at : at + piece])] + decoder.flush()


def epochs(data, **options):
    return [item for item in decode(data, **options) if isinstance(item, Epoch)]


def notices(data):
    return [item for item in decode(data) if isinstance(item, Notice)]


def names(one):
    return [f"{satellite_name(key >> 5)} {signal_code(key)}" for key in one.key.tolist()]


def assert_same(found, expected, tolerance=0.0):
    assert len(found) == len(expected) > 0
    for one, other in zip(found, expected, strict=True):
        assert one.gpst_ns == other.gpst_ns
        for name in (field.name for field in fields(Epoch) if isinstance(getattr(one, field.name), np.ndarray)):
            column = getattr(one, name)
            assert column.flags.c_contiguous
            assert column.dtype == getattr(other, name).dtype
            assert np.allclose(column, getattr(other, name), rtol=0, atol=tolerance, equal_nan=True), name


SLOTS = labelled("  1 R05 -3", "GLONASS SLOT / FRQ #")
BODY = [epoch(second, row("R05", 2e7, 1e8 + second), gps("G 9"), gps(lli=str(second))) for second in range(4)]
CLEAN = head(SLOTS, labelled("Zürich", "MARKER NAME")) + "".join(BODY)


def test_values_units_and_order():
    first = epochs(CLEAN)[0]
    assert (first.gpst_ns, first.week_known, names(first)) == (START_NS, True, ["G07 1C", "G09 1C", "R05 1C"])
    assert first.channel.tolist() == [NO_CHANNEL, NO_CHANNEL, -3]
    assert (first.code_m[0], first.cn0_dbhz[0]) == (21_000_000.5, 44.5)
    assert first.phase_m[0] == pytest.approx(110_000_000.25 * L1_M, abs=1e-7)
    assert first.rate_mps[0] == pytest.approx(1500.125 * L1_M)
    assert first.phase_m[2] == pytest.approx(1e8 * LIGHT_MPS / (1602e6 - 3 * 562.5e3), abs=1e-7)
    assert np.isnan([first.rate_mps[2], first.cn0_dbhz[2]]).all()


def test_only_the_two_low_lli_bits_count():
    found = epochs(head() + "".join(epoch(second, gps(lli=lli)) for second, lli in enumerate(" 012347")))[1:]
    assert [(one.lost[0], one.half_unknown[0]) for one in found] == [(0, 0), (1, 0), (0, 1), (1, 1), (0, 0), (1, 1)]


@pytest.mark.parametrize(
    "between",
    [
        epoch(2, gps(phase=None)),
        epoch(2, gps(phase=0)),
        epoch(2, gps(phase=None, lli="1")),
        epoch(2, gps("G09")),
        epoch(2),
        "",
        epoch(2, gps()) + "junk\n",
        epoch(2, gps()) + epoch(2.5, flag=3),
        epoch(2, gps()) + epoch(2, gps(lli="1")),
        epoch(2, gps()) + epoch(1, gps()) + epoch(4, gps()),
        epoch(2, gps()) + head(),
    ],
)
def test_lock_is_not_promised_across_a_gap(between):
    found = epochs(head() + epoch(0, gps()) + epoch(1, gps()) + between + epoch(3, gps()) + epoch(4, gps()))
    assert [one.lost[0] for one in (*found[:2], *found[-2:])] == [True, False, True, False]
    assert not any((one.lost & np.isnan(one.phase_m)).any() for one in found)


def test_a_power_failure_breaks_lock_and_other_events_do_not():
    events = epoch(1.5, flag=5) + epoch(1, gps(phase=3), flag=6) + epoch(1.7, labelled("> on", "COMMENT"), flag=4)
    found = epochs(head() + epoch(0, gps()) + epoch(1, gps(), flag=1) + events + epoch(2, gps()))
    assert [one.lost[0] for one in found] == [True, True, False]


def test_a_stale_interval_breaks_lock_only_once():
    text = head(labelled("     1.000", "INTERVAL")) + "".join(epoch(second, gps()) for second in (0, 10, 20, 30))
    assert [one.lost[0] for one in epochs(text)] == [True, True, False, False]


def test_moving_the_tag_moves_code_and_phase():
    (exact,), (moved,) = epochs(head() + epoch(1, gps())), epochs(head() + epoch(0.9997, gps()))
    assert moved.gpst_ns == exact.gpst_ns
    for name in ("code_m", "phase_m"):
        assert getattr(moved, name) - getattr(exact, name) == pytest.approx(LIGHT_MPS * 0.0003, abs=1e-6)


@pytest.mark.parametrize(("system", "ahead_s"), [("GAL", 0), ("BDT", 14), ("GLO", 18), ("", 0)])
def test_time_systems(system, ahead_s):
    assert epochs(head(time_system=system) + epoch(0, gps()))[0].gpst_ns == START_NS + ahead_s * SECOND_NS


def test_an_event_changes_types_and_scale():
    change = [labelled("G    2 L1C C1C", "SYS / # / OBS TYPES"), labelled("G   10   1 L1C", "SYS / SCALE FACTOR")]
    event = f">{4:31}{2:3}\n" + "".join(change)
    before, after = epochs(head() + epoch(0, gps()) + event + epoch(1, row("G07", 1_100_000_002.5, 21_000_000.5)))
    assert (after.code_m[0], after.phase_m[0], after.lost[0]) == (before.code_m[0], before.phase_m[0], False)


@pytest.mark.parametrize(("version", "name"), [("3.02", "C08 2X"), ("3.04", "C08 1X")])
def test_beidou_band_1_depends_on_the_version(version, name):
    assert names(epochs(head(version=version, types=["C    1 C1X"]) + epoch(0, row("C08", 4e7)))[0]) == [name]


def test_channels_are_shared_both_ways():
    channels = {}
    decode(CLEAN, channels)
    assert channels == {satellite_of("R05"): -3}
    decoder = ObservationDecoder(channels := {})
    notice, *unknown = decoder.feed((head() + BODY[0] + BODY[1]).encode())
    assert (notice.code, "R05" in notice.message) == ("rinex_no_glonass_channel", True)
    assert [(one.code_m[2], np.isnan(one.phase_m[2])) for one in unknown] == [(2e7, True)] * 2
    channels[satellite_of("R05")] = 1
    (known,) = decoder.feed(BODY[2].encode())
    assert (known.channel[2], known.lost[2]) == (1, True)


def test_what_msm_cannot_carry_is_named_once():
    text = head(types=["R    2 C1C C3Q"]) + "".join(epoch(s, row("R05", 2e7, 2e7), row("R99", 2e7)) for s in range(3))
    (notice,) = notices(text)
    assert "R 3Q, R99" in notice.message
    assert [names(one) for one in epochs(text)] == [["R05 1C"]] * 3


def test_a_control_character_in_a_type_does_not_reach_the_log():
    (notice,) = notices(head(types=["G    2 C1C C\x1bC"]) + epoch(0, row("G05", 2e7, 2e7)))
    assert r"G \x1bC" in notice.message


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", "\n\n", "   \n"]),
    st.sampled_from(["", "\n"]),
    st.sampled_from(["", "\x1a", None]),
    st.integers(1, 200),
)
def test_files_as_people_save_them_in_any_pieces(encoding, line_end, start, end, piece):
    text = (start + CLEAN).replace("\n", line_end)
    data = (text.rstrip() if end is None else text + end).encode(encoding)
    assert looks_like_rinex(data[:400])
    assert_same(decode(data, piece=piece), epochs(CLEAN))


def test_no_break_spaces_are_spaces():
    data = CLEAN.replace(" ", "\xa0").encode()
    assert looks_like_rinex(data[:256])
    assert_same(decode(data), epochs(CLEAN))


@pytest.mark.parametrize("data", [b"", b"\xd3\x00\x13>\xd0", b"ICY 200 OK\r\nRINEX VERSION / TYPE"])
def test_other_formats_do_not_look_like_rinex(data):
    assert not looks_like_rinex(data)


def test_a_cut_never_changes_a_value_or_hides_a_slip():
    whole = epochs(CLEAN)
    for removed in range(1, len(BODY[-1])):
        *before, last = decode(CLEAN[:-removed])
        assert_same(before, whole[:3])
        if isinstance(last, Notice):
            assert last.message.startswith("RINEX line 20: the input ends")
            continue
        assert last.lost[0] or names(last)[0] != "G07 1C" or np.isnan(last.phase_m[0])
        kept = np.isin(whole[3].key, last.key)
        for name in ("code_m", "phase_m", "rate_mps", "cn0_dbhz"):
            assert (np.isnan(getattr(last, name)) | (getattr(last, name) == getattr(whole[3], name)[kept])).all()


@pytest.mark.parametrize(
    ("bad_row", "cause"),
    [
        (gps("G 9").replace("-1500.125", "-15x0.125"), "'-15x0.125' in the row of G 9"),
        (gps("G 9", phase=-12_345_678_901.234), "row of G 9 is cut short, out of its column"),
        (gps("G 9").replace("G 9 ", "G 9"), "row of G 9 is cut short, out of its column"),
        ("", "2 of its 3 satellites"),
        (gps("E09"), "no observation types for E09"),
        ("?" + gps("G 9"), "expected a satellite"),
    ],
)
def test_a_bad_row_costs_only_itself_and_is_named_once(bad_row, cause):
    text = head(SLOTS) + BODY[0] + "".join(body.replace(gps("G 9"), bad_row) for body in BODY[1:3]) + BODY[3]
    first, total = notices(text)
    assert first.message.startswith("RINEX line 11: ")
    assert cause in first.message
    assert "2 satellite rows and 0 whole epochs" in total.message
    found = epochs(text)
    assert [names(one) for one in found[1:3]] == [["G07 1C", "R05 1C"]] * 2
    assert found[3].lost[1:].tolist() == [True, False]
    assert [(one.lost[-1], one.phase_m[-1]) for one in found] == [
        (one.lost[-1], one.phase_m[-1]) for one in epochs(CLEAN)
    ]


def test_neither_row_of_a_satellite_that_appears_twice_is_believed():
    notice, one = decode(head(SLOTS) + BODY[0].replace("G 9", "G 7"))[1:]
    assert ("G07 appears twice" in notice.message, names(one)) == (True, ["R05 1C"])


def test_a_bad_epoch_line_costs_its_epoch():
    first, notice, third, fourth = decode(CLEAN.replace(BODY[1], BODY[1].replace("06 24", "06 31")))
    assert notice.message.startswith("RINEX line 12: '2024 06 31 08 00  1.0000000' is not a date")
    assert (first.lost.all(), third.lost.all(), fourth.lost[1]) == (True, True, False)


def test_a_type_without_an_attribute_is_named():
    (notice,) = notices(head(types=["G    2 C1C C2"]) + epoch(0, row("G05", 2e7, 2e7)))
    assert "G 2?" in notice.message


def test_notices_of_damage_are_bounded():
    *each, total = notices(head() + "> junk\n" * 500)
    assert (len(each), "500 whole epochs" in total.message) == (10, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("OBSERVATION DATA", "N: GNSS NAV DATA"), "line 1: .*--nav"),
        (head(types=[]), "line 3: the header lists no observation types"),
        (head(types=["G    3 C1C"]), "promises 3 observation types but lists 1"),
        (head(types=["G    x C1C"]), "line 2: can't read 'SYS / # / OBS TYPES'"),
        (head(time_system="TAI"), "line 4: .*time system"),
        (head(labelled("G    0", "SYS / SCALE FACTOR")), "line 5: .*positive"),
        (CLEAN[:200], "ends before 'END OF HEADER'"),
        (head() + "G" * 100_000, "line 6: the line is longer than 4096"),
    ],
)
def test_errors_name_cause_and_line(text, message):
    with pytest.raises(FormatError, match=message):
        decode(text, piece=1000)


@pytest.fixture(scope="module")
def compact():
    return hatanaka.rnx2crx(CLEAN.replace("ü", "u").encode())


@given(st.booleans(), st.integers(0, 1500), st.binary(max_size=4), st.integers(0, 40))
def test_damage_gives_sound_epochs_or_a_format_error(compact, compressed, at, junk, removed):
    data = compact if compressed else CLEAN.encode()
    try:
        found = epochs(data[:at] + junk + data[at + removed :])
        outcome = all((np.diff(one.key) > 0).all() and not np.isinf(one.phase_m).any() for one in found)
    except FormatError as error:
        outcome = str(error).startswith("RINEX line ")
    assert outcome


def test_a_cut_compressed_epoch_is_left_out(compact):
    *before, notice = decode(compact[:-1])
    assert_same(before, epochs(CLEAN)[:3])
    assert notice.code == "rinex_cut_epoch"


def test_compression_keeps_events():
    event = f">{4:31}{1:3}\n" + labelled("G    2 L1C C1C", "SYS / # / OBS TYPES")
    text = head(SLOTS) + "".join(BODY) + event + "".join(epoch(s, row("G07", 1e8 + s**3, 2e7)) for s in range(4, 9))
    assert_same(decode(hatanaka.rnx2crx(text.encode())), epochs(text))


def convbin(folder, data, *options):
    (folder / "in.rnx").write_bytes(data)
    command = [tool("convbin"), "-r", "rinex", "-od", "-os", *options, "-o", "out.obs", "in.rnx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=30)
    return (folder / "out.obs").read_bytes()


def opening(name, count):
    """The first epochs of a recording."""
    return b"\n>".join(recording(name).split(b"\n>")[: count + 1]).rstrip(b"\r\n") + b"\n"


@pytest.mark.parametrize("name", ["vendors/rinex4.obs.gz", "car-downtown-f9p/rover.obs.gz"])
def test_compact_rinex_3_of_a_recording(name):
    data = opening(name, 40)
    packed = hatanaka.rnx2crx(data, reinit_every_nth=15)
    assert looks_like_rinex(packed[:200])
    assert_same(epochs(packed, piece=999), epochs(data))


def test_rinex_2_of_a_recording_plain_and_compact(tmp_path):
    channels = {}
    data = opening("drone-l1/rover.obs.gz", 400)
    expected = epochs(data, channels=channels)
    old = convbin(tmp_path, data, "-v", "2.11")
    assert max(one.key.size for one in expected) > 12
    assert_same(epochs(old, channels=channels), expected)
    assert_same(epochs(hatanaka.rnx2crx(old), channels=channels), expected)


def rinex2(*more):
    lines = [
        labelled(f"{'2.11':>9}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"),
        labelled("     6    C1    L1    L2    P2    C2    S1", "# / TYPES OF OBSERV"),
        *more,
        labelled("", "END OF HEADER"),
    ]
    rows = row("", 2e7, 1e8, 8e7, 2e7 + 2, 2e7 + 1) + "\n" + row("", 3e7) + row("", 41)
    return "".join(lines) + "".join(f" 24  6 24  8  0{second:11.7f}  0  2  7G09\n{rows}" for second in range(2))


def test_rinex_2_bands_become_signals():
    first, _ = epochs(rinex2(labelled("     1     2", "WAVELENGTH FACT L1/2")))
    assert names(first) == ["G07 1C", "G07 2W", "G07 2X", "G09 1C"]
    assert first.code_m.tolist() == [2e7, 2e7 + 2, 2e7 + 1, 3e7]
    assert np.isnan(first.phase_m).tolist() == [False, False, True, True]
    assert (first.half_unknown.tolist(), first.cn0_dbhz[3]) == ([False, True, False, False], 41)


def test_rinex_2_takes_blank_lines_between_epochs_but_not_inside():
    assert_same(epochs(rinex2().replace("41.000\n", "41.000\n\n")), epochs(rinex2()))
    with pytest.raises(FormatError, match="line 9: expected an epoch line"):
        decode(rinex2().replace("G09\n", "G09\n\n"))


def written(found, **options):
    writer = ObservationWriter()
    body = b"".join(map(writer.encode, found))
    return writer.header(**options) + body


@pytest.mark.parametrize("name", ["vendors/novatel-oem7.obs.gz", "car-downtown-f9p/rover.obs.gz"])
def test_what_is_written_reads_back(name):
    found = epochs(opening(name, 30))
    assert_same(epochs(written(found)), found, 1e-6)


def test_convbin_reads_what_is_written(tmp_path):
    channels = {}
    found = epochs(opening("drone-l1/rover.obs.gz", 400), channels=channels)
    assert sum(one.half_unknown.sum() + one.lost.sum() for one in found[1:])
    assert_same(epochs(convbin(tmp_path, written(found), "-v", "3.04"), channels=channels), found, 1e-6)


def test_a_signal_may_first_appear_late():
    text = head(types=["G    4 C1C L1C C5Q L5Q"]) + epoch(0, row("G07", None, None, 2e7, 8e7))
    found = epochs(text + epoch(1, row("G07", 2e7, 1e8, 2e7, 8e7, lli="2")))
    data = written(found, created_utc=datetime(2025, 1, 2), marker="roof\ntop")
    assert_same(epochs(data), found, 1e-6)
    assert b"G    8 C5Q L5Q D5Q S5Q C1C L1C D1C S1C" in data
    assert b"roof?top" in data
    assert all(60 < len(line) <= 80 for line in data.split(b"\n>")[0].split(b"\n"))


def test_a_loss_on_a_phase_too_large_to_write_goes_to_the_next():
    first, second = epochs(head() + epoch(0, gps()) + epoch(1, gps()))
    lines = written([replace(first, phase_m=first.phase_m * 1000), second]).split(b"\n")
    assert (lines[-4][19:34].strip(), lines[-2][19:34].strip()) == (b"", b"110000000.2501")


def test_the_writer_needs_a_date_and_an_epoch():
    with pytest.raises(FormatError, match="--date"):
        written([replace(epochs(CLEAN)[0], week_known=False)])
    with pytest.raises(FormatError, match="no observations"):
        written([])
