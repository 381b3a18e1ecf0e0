"""What the output promises on any stream, however hard: properties over seeded random scenarios."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from phasemend.formats.options import InputOptions
from phasemend.formats.reader import Reader
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.signals import KEY_COUNT
from phasemend.gnss.time import MS_NS
from phasemend.pipeline import Mended, Pipeline
from phasemend.repair.options import RepairOptions
from phasemend.simulate.scenario import ALL_BANDS, DUAL_BAND, SINGLE_BAND
from repair.runs import run, samples_of


@st.composite
def streams(draw):
    interval_s = draw(st.sampled_from([1, 0.25, 2]))
    return samples_of(
        seed=draw(st.integers(0, 1000)),
        interval_s=interval_s,
        duration_s=45 * interval_s,
        calm_s=5 * interval_s,
        signals=draw(st.sampled_from([DUAL_BAND, SINGLE_BAND, ALL_BANDS, "G1C"])),
        motion=draw(st.sampled_from(["car", "walk", "still"])),
        doppler=draw(st.sampled_from(["normal", "absent"])),
        ephemerides=draw(st.sampled_from([True, True, False])),
        noise_scale=draw(st.sampled_from([1, 3, 10])),
        trees_per_minute=12 / interval_s,
        slips_per_minute=12 / interval_s,
        bridges_per_minute=draw(st.sampled_from([2, 0])) / interval_s,
        clock_steps_per_minute=draw(st.sampled_from([0, 3])),
    )


OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "max_hold_s": st.sampled_from([0, 1, 2, 5]),
        "max_gap_s": st.just(8),
        "motion": st.sampled_from(["land", "static"]),
        "synthetic_phase": st.just(False),
        "geometry": st.just(False),
    },
)


def assert_only_half_cycles_are_added(mended):
    for one in mended:
        for column in ("gpst_ns", "key", "code_m", "rate_mps", "cn0_dbhz"):
            np.testing.assert_array_equal(getattr(one.epoch, column), getattr(one.received, column), column)
        offered = ~np.isnan(one.epoch.phase_m)
        shift_m = (one.epoch.phase_m - one.received.phase_m)[offered]
        assert np.isfinite(shift_m).all(), "a phase was invented"
        halves = np.where(shift_m == 0, 0, 2 * shift_m / one.epoch.wavelength_m[offered])
        np.testing.assert_allclose(halves, halves.round(), rtol=0, atol=1e-4)


def assert_lock_time_is_the_age_of_the_arc(mended):
    """An arc opens with a phase at lock time 0. Any later 0 ends it, with or without a phase."""
    start_ms = np.full(KEY_COUNT, np.nan)
    for epoch in (one.epoch for one in mended):
        now_ms, offered, fresh = epoch.gpst_ns // MS_NS, ~np.isnan(epoch.phase_m), epoch.lock_ms == 0
        start_ms[epoch.key[fresh]] = np.where(offered[fresh], now_ms, np.nan)
        np.testing.assert_array_equal(epoch.lock_ms[~fresh], now_ms - start_ms[epoch.key[~fresh]])
        np.testing.assert_array_equal(epoch.lost, offered & fresh)


def assert_no_phase_is_held_longer(mended, interval_s, max_hold_s):
    """Epochs without a signal's phase end its hold: its next return has a wait of its own."""
    held, last_ms = np.zeros(KEY_COUNT), np.zeros(KEY_COUNT, np.int64)
    for one in mended:
        now_ms = one.epoch.gpst_ns // MS_NS
        keys = one.epoch.key[np.isnan(one.epoch.phase_m) & ~np.isnan(one.received.phase_m)]
        held[keys] = np.where(now_ms - last_ms[keys] == 1000 * interval_s, held[keys], 0) + 1
        last_ms[keys] = now_ms
        assert held.max() * interval_s <= max_hold_s


def assert_the_bytes_say_the_same(mended):
    reader = Reader(InputOptions())
    items = reader.feed(b"".join(one.data for one in mended)) + reader.flush()
    for one, decoded in zip(mended, (item for item in items if isinstance(item, Epoch)), strict=True):
        for column in ("key", "code_m", "phase_m", "rate_mps", "cn0_dbhz"):
            np.testing.assert_allclose(getattr(decoded, column), getattr(one.epoch, column), 0, 0.001, err_msg=column)
        offered = ~np.isnan(decoded.phase_m)
        np.testing.assert_array_equal(decoded.half_unknown[offered], one.epoch.half_unknown[offered])
        np.testing.assert_array_equal(decoded.lost, one.epoch.lost)


@settings(max_examples=30)
@given(streams(), OPTIONS)
def test_the_output_contract(samples, options):
    mended = run(samples, may_restart="max_gap_s" in options, **options).mended
    assert len(mended) == sum(len(sample.epoch.key) > 0 for sample in samples)
    assert_only_half_cycles_are_added(mended)
    assert_lock_time_is_the_age_of_the_arc(mended)
    assert_no_phase_is_held_longer(mended, samples[1].t_s, RepairOptions(**options).max_hold_s)
    assert_the_bytes_say_the_same(mended)


@settings(max_examples=6)
@given(streams())
def test_no_epoch_waits_for_a_later_one(samples):
    pipeline, whole = Pipeline(near_gpst_ns=samples[0].epoch.gpst_ns), iter(run(samples).mended)
    for sample in samples:
        sent = [output.data for output in pipeline.feed(sample.rtcm()) if isinstance(output, Mended)]
        assert sent == ([next(whole).data] if len(sample.epoch.key) else [])
