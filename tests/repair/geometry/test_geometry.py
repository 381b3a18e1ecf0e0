"""Method 2. Synthetic phase is off, so that nothing else can take the credit."""

from functools import cache, partial
from typing import get_args

import numpy as np
import pytest

from phasemend.gnss.signals import LIGHT_MPS
from phasemend.gnss.time import SECOND_NS
from phasemend.repair.options import DopplerPrior
from phasemend.simulate.scenario import DUAL_BAND, SINGLE_BAND, ClockStep, Outage, Slip
from repair import runs
from repair.runs import edited, highest, samples_of

GPS, GLONASS, GALILEO, BEIDOU = (highest(letter)[0] for letter in "GREC")
FOUR = f"{GPS},{GLONASS},{GALILEO},{BEIDOU}"
L1 = f"{GPS} 1C"
BANDS = [pytest.param(SINGLE_BAND, id="single"), pytest.param(DUAL_BAND, id="dual")]
run = partial(runs.run, synthetic_phase=False)


@cache
def under_a_tree(**scenario):
    """Four high satellites are away for 3 s, and come back with their half cycles unknown."""
    return samples_of(duration_s=42, faults=(Outage(30, 3, FOUR, half_unknown_s=4),), **scenario)


def assert_mostly_mended(result, share=0.7):
    assert result.score.wrong == 0
    assert result.score.mended >= share * result.score.broken > 0


def assert_untouched(result):
    assert (result.score.wrong, result.score.needless) == (0, 0)
    assert not result.events("flagged")
    assert not any(event.slip_cycles for event in result.events())


@pytest.mark.parametrize("motion", ["still", "walk", "car"])
@pytest.mark.parametrize("signals", BANDS)
def test_an_outage_of_a_few_satellites_is_mended(signals, motion):
    assert_mostly_mended(run(under_a_tree(signals=signals, motion=motion)))


@pytest.mark.parametrize("satellite", [GPS, GLONASS, GALILEO, BEIDOU])
def test_a_mended_event_says_what_was_removed_and_on_what_evidence(satellite):
    faults = (Outage(30, 2, satellite, -1017),)
    result = run(samples_of(duration_s=36, signals=SINGLE_BAND, motion="car", faults=faults))
    (event,) = result.events("mended")
    assert (event.satellite, event.cause, event.method) == (satellite, "lost_lock", "geometry")
    assert event.slip_cycles == -1017
    assert event.float_cycles == pytest.approx(-1017, abs=0.2)
    assert 0 < event.sigma_cycles < 0.25
    assert 2 <= event.gap_s <= 5
    assert result.unbroken(f"{satellite} {event.signal}")


@pytest.mark.parametrize("motion", ["still", "walk", "car"])
def test_every_signal_slipping_between_two_epochs_is_mended(motion):
    assert_mostly_mended(run(samples_of(duration_s=36, motion=motion, faults=(Outage(29.2, 0.5),))))


def test_a_short_bridge_is_mended_on_two_bands():
    assert_mostly_mended(run(samples_of(duration_s=40, motion="walk", faults=(Outage(30, 2),))), share=0.5)


@pytest.mark.parametrize("gap_s", [2, 6, 20])
@pytest.mark.parametrize("signals", BANDS)
def test_a_bridge_with_unknown_half_cycles_is_never_mended_wrongly(signals, gap_s):
    faults = (Outage(25, gap_s, half_unknown_s=4),)
    result = run(samples_of(duration_s=35 + gap_s, signals=signals, motion="car", faults=faults))
    assert result.score.broken > 20
    assert result.score.wrong == 0


@pytest.mark.parametrize("cycles", [1, -1, 0.5, 40])
@pytest.mark.parametrize("signals", BANDS)
def test_a_silent_slip_is_mended(signals, cycles):
    result = run(samples_of(duration_s=36, signals=signals, motion="walk", faults=(Slip(30, cycles, L1),)))
    assert result.score.wrong == 0
    assert result.unbroken(L1)
    assert [(event.cause, event.slip_cycles) for event in result.events("mended")] == [("silent_slip", cycles)]


def test_silent_slips_on_several_satellites_at_once_are_mended():
    faults = tuple(Slip(30, cycles, name) for name, cycles in zip(FOUR.split(","), (1, -2, 1, 5), strict=True))
    assert_mostly_mended(run(samples_of(duration_s=36, motion="car", faults=faults)))


def test_a_silent_slip_that_leaves_the_geometry_free_phase_unchanged_is_seen():
    faults = (Slip(30, 77, L1), Slip(30, 60, f"{GPS} 2L"))
    assert_mostly_mended(run(samples_of(duration_s=36, motion="car", faults=faults)))


def test_a_change_of_ephemeris_is_no_slip():
    samples = samples_of(duration_s=100, motion="walk", ephemeris_error_m=3)
    issues = {(one.satellite, one.toe_gpst_ns) for sample in samples for one in sample.ephemerides}
    assert len(issues) > 1.5 * len({satellite for satellite, _ in issues})
    assert_untouched(run(samples))


def test_an_outage_across_a_change_of_ephemeris_is_mended():
    assert_mostly_mended(run(samples_of(duration_s=70, ephemeris_error_m=3, faults=(Outage(58, 5, FOUR),))))


@pytest.mark.parametrize("keeps_code", [False, True])
def test_a_gap_beyond_the_limit_breaks_the_arc(keeps_code):
    samples = samples_of(duration_s=48, faults=(Outage(30, 7, L1, 3, keeps_code=keeps_code),))
    assert run(samples, max_gap_s=10).unbroken(L1)
    assert run(samples, max_gap_s=5).first_out(L1, 37)[1].lock_s == 0


def test_lock_time_runs_on_while_the_phase_is_away():
    result = run(samples_of(duration_s=36, faults=(Outage(30, 4, L1, 3, keeps_code=True),)))
    assert [result.cell(L1, t_s).lock_s for t_s in range(29, 36)] == list(range(29, 36))


@pytest.mark.parametrize("flagged", [True, False])
def test_a_jump_that_is_no_integer_breaks_the_arc_and_the_event_carries_the_estimate(flagged):
    cycles = 3.5 if flagged else 3.25  # a receiver that flags only the loss vouches for a whole number
    result = run(samples_of(duration_s=42, signals=SINGLE_BAND, faults=(Slip(30, cycles, L1, flagged),)))
    (event,) = result.events("flagged")
    assert (event.satellite, event.signal, event.slip_cycles) == (GPS, "1C", None)
    assert event.float_cycles == pytest.approx(cycles, abs=0.15)
    assert 0 < event.sigma_cycles < 0.25
    assert result.first_out(L1, 30)[1].lock_s == 0


def test_without_doppler_the_locked_signals_carry_the_geometry():
    result = run(under_a_tree(motion="car", doppler="absent"))
    assert_mostly_mended(result)
    assert "no_doppler" in result.limits


def test_without_ephemerides_a_still_antenna_is_mended_from_history():
    faults = (Outage(45, 2, FOUR), Slip(52, 2, f"{highest('G', 2)[1]} 1C"))
    result = run(samples_of(duration_s=65, ephemerides=False, faults=faults))
    assert_mostly_mended(result)
    assert "no_ephemerides" in result.limits
    assert result.notices.count("no_ephemerides") == 1


@pytest.mark.parametrize("motion", ["walk", "car"])
def test_without_ephemerides_a_moving_antenna_is_never_mended_wrongly(motion):
    faults = (Outage(30, 3, FOUR, half_unknown_s=4), Slip(45, 1, L1), Outage(50, 2))
    result = run(samples_of(duration_s=58, ephemerides=False, motion=motion, faults=faults))
    assert result.score.broken > 20
    assert result.score.wrong == 0


@pytest.mark.parametrize(("motion", "ephemerides"), [("still", True), ("walk", True), ("car", True), ("still", False)])
def test_a_clean_stream_is_left_alone(motion, ephemerides):
    assert_untouched(run(samples_of(duration_s=50, motion=motion, ephemerides=ephemerides)))


@pytest.mark.parametrize(("setting", "motion"), [("static", "still"), ("land", "still"), ("land", "car")])
def test_each_motion_setting_mends_the_motion_it_is_for(setting, motion):
    assert_mostly_mended(run(under_a_tree(signals=SINGLE_BAND, motion=motion), motion=setting))


def test_a_static_setting_mends_a_bridge_on_one_band():
    samples = samples_of(duration_s=42, signals=SINGLE_BAND, faults=(Outage(30, 4),))
    assert_mostly_mended(run(samples, motion="static"), share=0.5)


def test_a_static_setting_on_a_moving_antenna_mends_nothing_wrongly():
    result = run(under_a_tree(signals=SINGLE_BAND, motion="car"), motion="static")
    assert result.score.broken > 0
    assert result.score.wrong == 0


@pytest.mark.parametrize("prior", get_args(DopplerPrior))
def test_each_doppler_prior_serves(prior):
    samples = samples_of(duration_s=36, motion="car", faults=(Outage(29.2, 0.5),))
    assert_mostly_mended(run(samples, doppler_prior=prior))


@pytest.mark.parametrize("ephemerides", [True, False])
@pytest.mark.parametrize("milliseconds", [1, -1, 3])
def test_a_clock_step_is_no_slip(milliseconds, ephemerides):
    assert_untouched(run(samples_of(duration_s=36, ephemerides=ephemerides, faults=(ClockStep(30, milliseconds),))))


def test_an_outage_across_a_clock_step_is_mended():
    faults = (Outage(30, 3, FOUR), ClockStep(31))
    assert_mostly_mended(run(samples_of(duration_s=38, motion="car", faults=faults)))


def test_phase_follows_a_clock_step_that_only_code_took():
    """A millisecond is a whole number of cycles of GPS L1, and an MSM can't carry phase 300 km from its code."""
    samples = samples_of(duration_s=36, signals="G1C E1C", faults=(ClockStep(30),))
    repairer = run(samples[:1]).pipeline.repairer
    for sample in samples[1:]:
        lag_m = LIGHT_MPS / 1000 * (sample.t_s >= 30)
        epoch, _ = repairer.mend(edited(sample, phase_m=sample.epoch.phase_m - lag_m).epoch)
    np.testing.assert_allclose(epoch.phase_m, samples[-1].truth.phase_m, rtol=0, atol=0.001)
    assert (epoch.lock_ms == 35_000).all()


def test_reversed_doppler_is_put_right_and_used():
    result = run(samples_of(duration_s=36, motion="car", doppler="reversed", faults=(Outage(29.2, 0.5),)))
    assert_mostly_mended(result)
    for one in result.mended[3:]:
        np.testing.assert_array_equal(one.epoch.rate_mps, -one.received.rate_mps)


@pytest.mark.parametrize("rate_hz", [1, 2, 5, 10, 20])
def test_any_rate_is_mended(rate_hz):
    faults = (Outage(12, 1, FOUR, half_unknown_s=1), Slip(16, -1, L1))
    result = run(samples_of(duration_s=19, interval_s=1 / rate_hz, signals=SINGLE_BAND, motion="car", faults=faults))
    assert_mostly_mended(result)
    assert result.score.needless == 0


@pytest.mark.parametrize("interval_s", [5, 30])
def test_slow_data_is_never_mended_wrongly(interval_s):
    faults = (Outage(19.2 * interval_s, 1, FOUR),)
    result = run(samples_of(duration_s=25 * interval_s, interval_s=interval_s, faults=faults))
    assert result.score.broken > 0
    assert result.score.wrong == 0
    assert "slow_data" in result.limits


def test_the_end_of_the_week_is_no_break():
    start_gpst_ns = (2321 * 604_800 - 31) * SECOND_NS
    samples = samples_of(duration_s=38, start_gpst_ns=start_gpst_ns, faults=(Outage(30, 2, "E"),))
    result = run(samples)
    assert_mostly_mended(result)
    assert result.score.needless == 0
