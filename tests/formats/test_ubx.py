"""RXM-RAWX, against pyubx2."""

import struct
from io import BytesIO

import numpy as np
import pytest
from pyubx2 import UBXReader

from formats.made import RANGE_M, block, epochs, key, notices, rawx, read, times_ms, ubx
from phasemend.gnss.signals import LIGHT_MPS
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from support import recording


@pytest.mark.parametrize(("name", "limit"), [("static-m8p", 5), ("walk-4hz-triple", 14), ("walk-planter-f9p", 14)])
def test_rawx_reads_as_pyubx2_reads_it(name, limit):
    data = recording(f"{name}/rover.ubx.gz")[:20_000]
    messages = [message for _, message in UBXReader(BytesIO(data), quitonerror=0) if message.identity == "RXM-RAWX"]
    assert len(messages) > 3
    for message, ours in zip(messages, epochs(read(data)), strict=True):
        moved_s = (ours.gpst_ns - message.week * WEEK_NS) / SECOND_NS - message.rcvTow
        assert abs(moved_s) < 0.025
        assert ours.gpst_ns % (SECOND_NS // 4) == 0
        names = ("prMes", "cpMes", "doMes", "cno", "halfCyc", "subHalfCyc", "cpValid", "cpStd", "svId")
        rows = [[getattr(message, f"{name}_{at + 1:02}") for name in names] for at in range(message.numMeas)]
        code_m, cycles, hz, cn0, resolved, applied, valid, cpstdev, _ = np.array(
            sorted(r for r in rows if r[-1] < 255)
        ).T
        order, moved_m = np.argsort(ours.code_m), LIGHT_MPS * round(moved_s, 6)
        wavelength_m = ours.wavelength_m[order]
        phase_m = np.where(valid * (cpstdev <= limit), cycles * wavelength_m + moved_m, np.nan)
        np.testing.assert_allclose(ours.code_m[order], code_m + moved_m, rtol=0, atol=1e-6)
        np.testing.assert_allclose(ours.phase_m[order], phase_m, rtol=0, atol=1e-6)
        np.testing.assert_allclose(ours.rate_mps[order], -hz * wavelength_m)
        flags = [ours.cn0_dbhz[order], ~ours.half_unknown[order], ours.half_applied[order]]
        np.testing.assert_array_equal(flags, [cn0, resolved, applied])


def test_signals_are_named_and_sorted_and_the_unnameable_left_out():
    blocks = [block(3, 30, 5), block(6, 4, 2, frequency=13), block(1, 123), block(6, 255), block(5, 2, 1), block()]
    items = read(rawx(0, *blocks, block()))
    [result] = epochs(items)
    assert result.key.tolist() == [key("G011C"), key("R042C"), key("S231C"), key("C301P")]
    assert (result.channel[1], notices(items)) == (6, ["no_glonass_slot", "unknown_signal"])


def test_qzss_l1cb_is_read_as_msm_signal_3():
    last = epochs(read(recording("faults/qzss-l1cb.ubx.gz"), None))[-1]
    [row] = np.flatnonzero(last.key == key("J041E"))
    assert (last.key[row] % 32 + 1, last.wavelength_m[row]) == (3, pytest.approx(0.190294, abs=1e-6))


def test_more_than_127_measurements():
    blocks = [block(gnss, prn, signal) for gnss, signal in ((0, 0), (0, 3), (2, 0), (3, 0)) for prn in range(1, 61)]
    assert len(read(rawx(0, *blocks))[0].key) == 240


def test_the_count_comes_from_the_length():
    payload = bytearray(rawx(0, block(), block(prn=2))[6:-2])
    payload[11] |= 0x80
    assert len(read(ubx(b"\x02\x15", bytes(payload)))[0].key) == 2


def test_a_toggle_of_the_applied_bit_is_no_loss():
    _, after = read([rawx(0, block(lock_ms=5000, status=3)), rawx(1000, block(lock_ms=6000, status=15))])
    assert (after.lost[0], after.half_applied[0], after.half_unknown[0]) == (False, True, False)


def test_a_reset_without_phase_applies_to_the_next_phase():
    history = [(500, 7), (0, 1), (2500, 7), (3500, 7)]
    items = read(rawx(1000 * at, block(lock_ms=lock_ms, status=status)) for at, (lock_ms, status) in enumerate(history))
    assert [item.lost[0] for item in items] == [True, False, True, False]


def test_a_loss_seen_only_in_a_repeated_epoch_shows_in_the_next():
    history = [(0, 500), (1000, 1500), (1000, 0), (2000, 1000)]
    assert read(rawx(at_ms, block(lock_ms=lock_ms)) for at_ms, lock_ms in history)[-1].lost[0]


def test_a_saturated_counter_vouches_for_64_s_only():
    assert [item.lost[0] for item in read(rawx(at_ms, block()) for at_ms in (0, 60_000, 130_000))] == [1, 0, 1]


@pytest.mark.parametrize(
    ("signal", "cpstdev", "limit", "kept"),
    [(0, 5, None, True), (0, 6, None, False), (3, 14, None, True), (3, 15, None, False), (0, 6, 9, True)],
)
def test_noisy_phase_is_dropped_by_generation(signal, cpstdev, limit, kept):
    [result] = epochs(read(rawx(0, block(signal=signal, cpstdev=cpstdev)), ublox_max_cpstdev=limit))
    assert np.isfinite(result.phase_m[0]) == kept


@pytest.mark.parametrize("blocks", [(block(3, 3, 0), block(3, 8, 0)), (block(3, 3, 1), block(3, 4, 0))])
def test_the_geo_half_cycle_is_a_setting(blocks):
    [plain], [shifted] = (read(rawx(0, *blocks), ublox_beidou_geo_half_cycle=on) for on in (False, True))
    assert (shifted.phase_m - plain.phase_m) / plain.wavelength_m == pytest.approx([0.5, 0], abs=1e-6)


@pytest.mark.parametrize(("interval_ms", "off_ms"), [(1000, -12), (1000, 31), (250, 4), (125, -9), (50, 12), (40, -8)])
def test_tags_move_onto_the_nominal_rate_and_take_the_ranges_along(interval_ms, off_ms):
    nominal_ms = [at * interval_ms for at in (0, 1, 2, 3, 4, 6, 7)]
    items = read(rawx(at_ms + off_ms, block()) for at_ms in nominal_ms)[2:]
    assert times_ms(items) == nominal_ms[2:]
    assert items[-1].code_m[0] == pytest.approx(RANGE_M - off_ms * LIGHT_MPS / 1000, abs=1e-6)


@pytest.mark.parametrize("interval_ms", [7, 25, 33, 35, 49, 67, 83, 99, 101, 124, 143, 333])
@pytest.mark.parametrize("start_ms", [0, 24, 41])
def test_any_whole_period_keeps_every_epoch_through_a_clock_step(interval_ms, start_ms):
    measured_ms = [start_ms + at * interval_ms + (at > 50) for at in range(100)]
    items = read(rawx(at_ms, block()) for at_ms in measured_ms)
    steps_ms = np.diff(times_ms(items))
    assert (len(items), steps_ms.min() > 0) == (100, True)
    assert abs(steps_ms[5:] - interval_ms).max() <= 1
    moved_m = (np.array(times_ms(items)) - measured_ms) * LIGHT_MPS / 1000
    np.testing.assert_allclose([item.code_m[0] for item in items], RANGE_M + moved_m, rtol=0, atol=1e-6)


def test_a_log_at_83_ms_keeps_its_rate():
    assert np.diff(times_ms(read(recording("faults/rawx-every-83-ms.ubx.gz")))).tolist() == [83] * 299


def test_a_cold_receivers_empty_epochs_are_left_out():
    cold = ubx(b"\x02\x15", struct.pack("<dH6x", 4, 0))
    assert times_ms(read([cold, rawx(0), rawx(1000, block())])) == [0, 1000]


def test_a_wrong_length_is_counted_and_said():
    assert notices(read(ubx(b"\x02\x15", rawx(0, block())[6:-3]))) == ["malformed_message"]
