"""Where the model fails and the phase is sound, no slip may be invented."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasemend.gnss.ephemeris import GlonassEphemeris
from phasemend.gnss.signals import System, satellite_of
from phasemend.gnss.time import SECOND_NS
from phasemend.simulate.scenario import DUAL_BAND, SINGLE_BAND, Outage, Scenario, Slip
from repair.runs import IN_VIEW, edited, highest, moved, run, samples_of


@pytest.mark.parametrize("by_s", [0.001, 0.02, 1, 18])
def test_time_tags_that_skip_ahead_of_the_measurements_never_bend_the_phase(by_s):
    """The phase itself is continuous, so an arc may go on unshifted or break, but has no slip to mend."""
    samples = samples_of(duration_s=30, motion="walk")
    result = run(samples[:20] + moved(samples[20:], by_s), may_restart=True)
    assert len(result.mended) == 30
    assert result.score.wrong == 0


@pytest.mark.parametrize("motion", ["walk", "car"])
@pytest.mark.parametrize("rate_hz", [1, 2, 5, 10])
def test_a_system_without_ephemerides_is_not_bent_on_a_moving_antenna(rate_hz, motion):
    samples = [
        replace(sample, ephemerides=tuple(one for one in sample.ephemerides if not isinstance(one, GlonassEphemeris)))
        for sample in samples_of(duration_s=19, interval_s=1 / rate_hz, signals=SINGLE_BAND, motion=motion)
    ]
    assert run(samples).score.wrong == 0


@pytest.mark.parametrize("motion", ["walk", "car"])
def test_a_clean_moving_stream_without_ephemerides_keeps_its_arcs(motion):
    score = run(samples_of(duration_s=50, motion=motion, ephemerides=False)).score
    assert (score.wrong, score.needless) == (0, 0)


def altered(result):
    """The signals whose phase was moved within an arc."""
    return [(event.satellite, event.signal) for event in result.events("mended") if event.slip_cycles]


def bent(samples, satellite, error_m):
    """The satellite's phase strays by `error_m(t_s)`, as a wandering carrier's does. No cycle is lost."""
    number = satellite_of(satellite)
    return [
        edited(one, phase_m=one.epoch.phase_m + (one.epoch.key >> 5 == number) * error_m(one.t_s)) for one in samples
    ]


@pytest.mark.parametrize("ephemerides", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_a_wandering_carrier_is_not_mended(seed, ephemerides):
    rate_mps = np.convolve(np.random.default_rng(seed).normal(0, 0.02, 99), np.ones(4), "valid")
    samples = samples_of(duration_s=90, signals=SINGLE_BAND, ephemerides=ephemerides)
    result = run(bent(samples, highest("G")[0], lambda t_s: rate_mps[: round(t_s)].sum()))
    assert not altered(result)
    assert len(result.events("flagged")) <= 1


@pytest.mark.parametrize("at_s", [2, 3, 4])
def test_a_model_moves_no_phase_in_its_first_seconds(at_s):
    result = run(bent(samples_of(duration_s=12), highest("G")[0], lambda t_s: 0.11 * (t_s >= at_s)))
    assert not altered(result)


def test_a_young_signal_that_jumps_by_metres_is_broken_on_the_record_of_the_others():
    signal = f"{highest('G')[0]} 1C"
    faults = (Outage(0, 40, signal), Slip(41, 17, signal))
    result = run(samples_of(duration_s=48, signals=SINGLE_BAND, faults=faults))
    assert not altered(result)
    assert result.cell(signal, 47).lock_s <= 6


def test_no_slip_of_thousands_of_cycles_is_mended_under_lock():
    signal = f"{highest('G')[0]} 1C"
    result = run(samples_of(duration_s=42, signals=SINGLE_BAND, faults=(Slip(30, 3393, signal),)))
    assert not altered(result)
    assert result.first_out(signal, 30)[1].lock_s == 0


def test_a_clean_station_at_30_s_with_real_satellite_clocks_keeps_its_arcs():
    samples, random = samples_of(duration_s=2400, interval_s=30, ephemerides=False), np.random.default_rng(0)
    for satellite in highest("G", 6):
        clock_m = random.normal(0, 0.04, len(samples)).cumsum()
        samples = bent(samples, satellite, lambda t_s, clock_m=clock_m: clock_m[round(t_s / 30)])
    assert len(run(samples).events("flagged")) <= 2


@st.composite
def slip_free_streams(draw):
    """A scene, its rate, which may change once, and the epoch from which each system has ephemerides."""
    interval_s = draw(st.sampled_from([0.1, 0.2, 0.5, 1, 1, 2, 5, 30]))
    samples = samples_of(
        seed=draw(st.integers(0, 1000)),
        start_gpst_ns=Scenario().start_gpst_ns + draw(st.integers(0, 60)) * SECOND_NS,
        interval_s=interval_s,
        duration_s=60 * interval_s,
        signals=draw(st.sampled_from([SINGLE_BAND, DUAL_BAND, "G1C G5Q"])),
        motion=draw(st.sampled_from(["still", "walk", "car"])),
        doppler=draw(st.sampled_from(["normal", "absent"])),
        latitude_deg=draw(st.integers(-70, 70)),
        noise_scale=draw(st.sampled_from([0.3, 1, 2])),
        ephemeris_error_m=draw(st.sampled_from([0.3, 5])),
    )
    change, stride = draw(st.integers(5, 40)), draw(st.sampled_from([1, 1, 2, 5]))
    samples = samples[:change] + samples[change::stride]
    first = [draw(st.sampled_from([0, 0, 3, 12, 1000])) for _ in System]
    waiting, sent = [], []
    for at, sample in enumerate(samples):
        waiting += sample.ephemerides
        sent.append(replace(sample, ephemerides=tuple(one for one in waiting if at >= first[one.satellite >> 6])))
        waiting = [one for one in waiting if at < first[one.satellite >> 6]]
    return sent


@settings(max_examples=60)
@given(slip_free_streams())
def test_slip_free_phase_is_never_altered(samples):
    result = run(samples, may_restart=True)
    assert len(result.mended) == len(samples)
    assert not altered(result)
    assert result.score.wrong == 0


@pytest.mark.parametrize("speed_mps", [0.03, 0.1, 0.3, 1])
@pytest.mark.parametrize("sudden", [True, False])
def test_an_antenna_that_starts_to_move_without_ephemerides_is_not_bent(speed_mps, sudden):
    samples = samples_of(duration_s=55, signals=SINGLE_BAND, ephemerides=False, doppler="absent")

    def along(t_s):
        moving_s = max(t_s - 40, 0)
        return speed_mps * (moving_s > 0 if sudden else moving_s)

    for satellite, share in zip(IN_VIEW, np.cos(2.4 * np.arange(len(IN_VIEW))) ** 3, strict=True):
        samples = bent(samples, satellite, lambda t_s, share=share: share * along(t_s))
    assert not altered(run(samples))
