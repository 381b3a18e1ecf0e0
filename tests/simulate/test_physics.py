import subprocess
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from phasemend.gnss.signals import LIGHT_MPS, key_of, satellite_of
from phasemend.gnss.time import SECOND_NS, from_calendar
from phasemend.simulate.receiver import satellites_in_view, simulate
from phasemend.simulate.scenario import ALL_BANDS, SINGLE_BAND, ClockStep, Scenario
from support import tool

EXACT = Scenario(noise_scale=0, ephemeris_error_m=0, duration_s=90)


def column(samples, name, satellite, code):
    key = key_of(satellite_of(satellite), code)
    return np.array([getattr(sample.epoch, name)[sample.epoch.key == key][0] for sample in samples])


def highest(scenario, system):
    return next(name for name in satellites_in_view(scenario) if name[0] == system)


def test_a_seed_repeats_and_a_longer_run_extends_a_shorter():
    rough = Scenario(motion="car", trees_per_minute=10, slips_per_minute=10, bridges_per_minute=2, duration_s=80)

    def stream(scenario):
        return b"".join(sample.rtcm() for sample in simulate(scenario))

    assert stream(replace(rough, duration_s=100)).startswith(stream(rough))
    assert stream(replace(rough, seed=1)) != stream(rough)


def test_the_full_sky_holds_about_150_signals():
    (sample,) = simulate(Scenario(signals=ALL_BANDS, duration_s=1))
    assert 135 <= sample.epoch.key.size <= 170
    assert (np.diff(sample.epoch.key) > 0).all()
    assert {one.satellite for one in sample.ephemerides} == set((sample.epoch.key >> 5).tolist())


@pytest.mark.parametrize("motion", ["still", "walk", "car"])
def test_doppler_is_the_rate_of_phase(motion):
    samples = list(simulate(replace(EXACT, motion=motion, interval_s=0.05, duration_s=8)))
    phase_m, rate_mps = (np.array([getattr(one.epoch, name) for one in samples]) for name in ("phase_m", "rate_mps"))
    simpson_m = (rate_mps[:-2] + 4 * rate_mps[1:-1] + rate_mps[2:]) * 0.05 / 3
    assert np.abs(phase_m[2:] - phase_m[:-2] - simpson_m).max() < 3e-4


@pytest.mark.parametrize(("motion", "low_mps", "high_mps"), [("still", 0, 0), ("walk", 0.6, 2.5), ("car", 2, 33)])
def test_speeds(motion, low_mps, high_mps):
    speeds_mps = [np.linalg.norm(one.truth.velocity_ecef_mps) for one in simulate(replace(EXACT, motion=motion))]
    assert low_mps <= min(speeds_mps) <= max(speeds_mps) <= high_mps


def test_the_ionosphere_delays_code_and_advances_phase():
    samples, satellite = list(simulate(EXACT)), highest(EXACT, "G")
    code_m, phase_m = (
        column(samples, name, satellite, "2L") - column(samples, name, satellite, "1C")
        for name in ("code_m", "phase_m")
    )
    assert 1 < code_m[0] < 4
    assert 1e-3 < np.ptp(code_m) < 0.1
    assert np.ptp(code_m + phase_m) < 1e-6


@pytest.mark.parametrize("bias_cycles", [0.1, 0.55])
def test_b1i_differs_from_b1c_by_the_set_bias(bias_cycles):
    scenario = replace(EXACT, b1i_bias_cycles=bias_cycles, duration_s=1)
    samples = list(simulate(scenario))
    for satellite in (name for name in satellites_in_view(scenario) if name[0] == "C"):
        b1i, b1c = (column(samples, "phase_m", satellite, code) for code in ("2I", "1P"))
        code_m = column(samples, "code_m", satellite, "1P")
        cycles = (b1i - code_m) * 1561.098e6 / LIGHT_MPS - (b1c - code_m) * 1575.42e6 / LIGHT_MPS
        assert cycles % 1 == pytest.approx(bias_cycles, abs=0.01)


def test_noise_grows_as_cn0_falls():
    noisy, exact = (list(simulate(replace(EXACT, noise_scale=scale, clock_drift_mps=0))) for scale in (1, 0))
    names = [name for name in satellites_in_view(EXACT) if name[0] == "G"]

    def spread_m(satellite):
        clock_m = np.array([one.truth.clock_m for one in noisy])
        return np.std(column(noisy, "code_m", satellite, "1C") - column(exact, "code_m", satellite, "1C") - clock_m)

    assert 0.08 < spread_m(names[0]) < 0.25
    assert 2 * spread_m(names[0]) < spread_m(names[-2]) < 1


def test_a_clock_step_moves_each_range_by_its_rate_too():
    plain, stepped = (list(simulate(replace(EXACT, duration_s=3, faults=one))) for one in ((), (ClockStep(2),)))
    assert plain[1].epoch.phase_m == pytest.approx(stepped[1].epoch.phase_m, abs=1e-5)
    expected_m = (LIGHT_MPS - (plain[2].epoch.rate_mps - EXACT.clock_drift_mps)) / 1000
    for name in ("code_m", "phase_m"):
        assert getattr(stepped[2].epoch, name) - getattr(plain[2].epoch, name) == pytest.approx(expected_m, abs=1e-3)
    assert not stepped[2].epoch.lost.any()


def test_ephemerides_are_reissued_and_stay_fresh_for_a_day():
    toes = {}
    for sample in simulate(Scenario(signals=SINGLE_BAND, interval_s=60, duration_s=86_400)):
        toes |= {one.satellite: one.toe_gpst_ns for one in sample.ephemerides}
        ages_s = [abs(sample.epoch.gpst_ns - toes[key >> 5]) / SECOND_NS for key in sample.epoch.key.tolist()]
        assert len(ages_s) >= 20
        assert max(ages_s) <= 3600
        assert np.abs(sample.epoch.phase_m - sample.epoch.code_m).max() < 50
        assert 0 < sample.epoch.code_m.min() < sample.epoch.code_m.max() < 0.254 * LIGHT_MPS


@pytest.mark.parametrize(("system", "navsys"), [("G", 1), ("R", 4), ("E", 8), ("C", 32)])
def test_rtklib_finds_the_true_path_from_the_rtcm(system, navsys, tmp_path):
    """Over the end of a week, and so a change of every ephemeris."""
    signals = {"G": "G1C G2L", "R": "R1C R2C", "E": "E1C E7Q", "C": "C2I C7I"}[system]
    start_gpst_ns = from_calendar(datetime(2024, 6, 22, 23, 59))
    samples = list(simulate(replace(EXACT, signals=signals, motion="car", start_gpst_ns=start_gpst_ns, interval_s=5)))
    (tmp_path / "in.rtcm3").write_bytes(b"".join(sample.rtcm() for sample in samples))
    options = f"pos1-ionoopt=dual-freq\npos1-tropopt=saas\npos1-elmask=15\npos1-navsys={navsys}\nout-solformat=xyz\n"
    (tmp_path / "options").write_text(options)
    for command in (
        [tool("convbin"), "-r", "rtcm3", "-tr", "2024/06/22", "23:59:00", "-o", "obs", "-n", "nav", "in.rtcm3"],
        [tool("rnx2rtkp"), "-k", "options", "-p", "0", "-o", "solution", "obs", "nav"],
    ):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=30)
    found_m = np.loadtxt(tmp_path / "solution", comments="%", usecols=(2, 3, 4))
    errors_m = np.linalg.norm(found_m - [sample.truth.position_ecef_m for sample in samples], axis=1)
    # What is left is RTCM's rounding of the ephemerides, half a metre for GLONASS, and two models of the troposphere.
    assert errors_m.max() < (2.5 if system == "R" else 0.25)
