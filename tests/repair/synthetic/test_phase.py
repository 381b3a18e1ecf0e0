"""Method 1. Geometry is off, so that nothing else can take the credit."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from orbits.made import ecef_m
from phasemend.formats.rtcm.base import BaseDescription, base_frames
from phasemend.repair.calibration import Calibration
from phasemend.simulate.scenario import Outage, Slip
from repair import runs
from repair.runs import highest

BEIDOU = highest("C")[0]
B1I = f"{BEIDOU} 2I"
samples_of = partial(runs.samples_of, signals="C2I C1P", ephemerides=False, motion="walk")
run = partial(runs.run, geometry=False)


@cache
def calibrated(bias_cycles=0.55):
    return run(samples_of(duration_s=45, b1i_bias_cycles=bias_cycles)).pipeline.calibration()


def bias_error_cycles(calibration, true_cycles):
    (bias,) = calibration.biases
    assert (bias.scope, bias.target, bias.reference) == ("C", "2I", "1P")
    return abs((bias.bias_cycles - true_cycles + 0.5) % 1 - 0.5)


def rising(cycles, **scenario):
    """B1I's first phase comes at 6 s, with a half cycle that the receiver settles at 12 s."""
    return samples_of(duration_s=18, faults=(Outage(0, 6, B1I, cycles, half_unknown_s=6),), **scenario)


def left_to_the_receiver(result):
    """Whether a `rising` B1I stays unresolved until the receiver settles it, and then goes out unshifted."""
    early = any(result.cell(B1I, t_s).resolved for t_s in range(6, 12))
    return not early and not result.events("resolved") and result.cell(B1I, 17)[::2] == (4, False)


def introduced(samples, receiver, **description):
    frames = base_frames(BaseDescription(position_ecef_m=tuple(ecef_m(47, 8, 450)), receiver=receiver, **description))
    return frames + b"".join(sample.rtcm() for sample in samples)


@pytest.mark.parametrize("bias_cycles", [0.55, 0.25, 0.0, 0.995])
def test_one_bias_is_learned_for_the_constellation(bias_cycles):
    assert bias_error_cycles(calibrated(bias_cycles), bias_cycles) < 0.02


def test_a_satellite_half_a_cycle_off_does_not_pull_the_bias():
    result = run(samples_of(duration_s=45, faults=(Slip(0, 0.5, B1I),)))
    assert bias_error_cycles(result.pipeline.calibration(), 0.55) < 0.02


def test_unresolved_phase_teaches_nothing():
    result = run(samples_of(duration_s=45, faults=(Outage(0, 1, "C 2I", half_unknown_s=100),)))
    assert result.pipeline.calibration().biases == ()
    assert "no_calibration" in result.limits


@pytest.mark.parametrize("cycles", [3, 3.5, -7.5])
def test_a_stored_bias_resolves_the_half_cycle_at_the_first_epoch(cycles):
    result = run(rising(cycles), calibration=calibrated())
    first = result.cell(B1I, 6)
    assert (first.error_cycles % 1, first.lock_s, first.half_unknown) == (0, 0, False)
    assert [event.method for event in result.events("resolved")] == ["synthetic_phase"]


def test_without_a_bias_the_half_cycle_stays_unknown():
    assert left_to_the_receiver(run(rising(3.5)))
    assert run(rising(3.5), max_hold_s=0).cell(B1I, 6) == (3.5, 0, True)


@pytest.mark.parametrize("gate", [{"synthetic_min_cn0_dbhz": 58}, {"synthetic_min_time_s": 20}])
def test_a_weak_or_young_reference_resolves_nothing(gate):
    assert left_to_the_receiver(run(rising(3.5), calibration=calibrated(), **gate))


@pytest.mark.parametrize("cycles", [3, 3.5])
def test_the_output_does_not_jump_when_the_receiver_settles_the_half_cycle(cycles):
    result = run(rising(cycles), calibration=calibrated())
    error_cycles = result.cell(B1I, 6).error_cycles
    assert [result.cell(B1I, t_s) for t_s in range(6, 16)] == [(error_cycles, age_s, False) for age_s in range(10)]
    assert result.pipeline.status().confirmed > result.pipeline.status().contradicted == 0


@pytest.mark.parametrize("true_cycles", [0.05, 0.3])
def test_a_contradicted_bias_is_never_used_and_is_learned_again(true_cycles):
    faults = (Outage(0, 4, B1I, 3.5, half_unknown_s=4),)
    result = run(samples_of(duration_s=50, b1i_bias_cycles=true_cycles, faults=faults), calibration=calibrated())
    assert not any(result.cell(B1I, t_s).resolved for t_s in range(4, 8))
    assert result.score.wrong == 0
    assert result.notices.count("bias_contradicted") == 1
    assert bias_error_cycles(result.pipeline.calibration(), true_cycles) < 0.02


@pytest.mark.parametrize("cycles", [3, 3.5])
@pytest.mark.parametrize("true_cycles", [0.3, 0.8])
@pytest.mark.parametrize("resolved_s", [0, 8], ids=["others resolved", "cold start"])
def test_a_stored_bias_a_quarter_cycle_off_is_learned_again_with_no_wrong_repair(resolved_s, true_cycles, cycles):
    """There either half cycle fits equally, and in a cold start no resolved signal can contradict the bias."""
    late = f"{highest('C', 2)[1]} 2I"
    faults = (Outage(0, 4, B1I, cycles, 6), Outage(0, 50, late, cycles, 6))
    faults += (Outage(0, 0, "C 2I", 0, resolved_s),) * bool(resolved_s)
    samples = samples_of(duration_s=60, b1i_bias_cycles=true_cycles, faults=faults)
    result = run(samples, calibration=calibrated(0.55))
    assert (result.score.wrong, result.pipeline.status().contradicted) == (0, 0)
    assert result.notices.count("bias_contradicted") == 1
    assert bias_error_cycles(result.pipeline.calibration(), true_cycles) < 0.02
    assert [f"{event.satellite} {event.signal}" for event in result.events("resolved")] == [late]
    assert result.cell(late, 50).resolved, "by the new bias"


@pytest.mark.parametrize("corrected_after_s", [4, np.inf])
@pytest.mark.parametrize("cycles", [0.5, -2.5])
def test_an_unflagged_half_slip_is_mended(cycles, corrected_after_s):
    result = run(samples_of(duration_s=40, faults=(Slip(30, cycles, B1I, corrected_after_s=corrected_after_s),)))
    assert result.score.wrong == 0
    assert result.unbroken(B1I)
    first = result.events("mended")[0]
    assert (first.cause, first.slip_cycles) == ("silent_slip", cycles)


@pytest.mark.parametrize(("gap_s", "cycles", "half_unknown_s"), [(1, -1, 0), (10, 23.5, 4), (25, 1234, 0)])
def test_a_gap_is_bridged_while_the_reference_stays_locked(gap_s, cycles, half_unknown_s):
    result = run(samples_of(duration_s=38 + gap_s, faults=(Outage(30, gap_s, B1I, cycles, half_unknown_s),)))
    assert result.score.wrong == 0
    assert result.unbroken(B1I)


def test_a_slip_shared_with_the_reference_is_not_taken_for_none():
    result = run(samples_of(duration_s=45, faults=(Outage(30, 8, BEIDOU, 5),)))
    assert result.score.wrong == 0
    assert result.score.broken == 2


@pytest.mark.parametrize(
    ("signals", "code"), [("C7D C5P", "7D"), ("E7Q E5Q", "7Q"), ("G1C G1L", "1C"), ("G2W G2L", "2W")]
)
def test_other_close_pairs_serve_too(signals, code):
    target = f"{highest(signals[0])[0]} {code}"
    faults = (Outage(0, 45, target, 3.5, half_unknown_s=6),)
    first = run(samples_of(duration_s=46, signals=signals, faults=faults)).cell(target, 45)
    assert (first.error_cycles % 1, first.half_unknown) == (0, False)


def test_switched_off_it_neither_uses_nor_learns_nor_forgets_a_bias():
    result = run(rising(3.5), calibration=calibrated(), synthetic_phase=False)
    assert left_to_the_receiver(result)
    assert result.pipeline.calibration() == calibrated()

    result = run(samples_of(duration_s=45, faults=(Outage(30, 3, B1I, 7),)), synthetic_phase=False)
    assert result.events()
    assert "synthetic_phase" not in {event.method for event in result.events()}
    assert result.pipeline.calibration() == Calibration()


@pytest.mark.parametrize(("receiver", "serial"), [("OTHER", "1"), ("MINE", "2")])
def test_message_1033_naming_another_receiver_drops_the_bias(receiver, serial):
    samples, stored = rising(3.5), replace(calibrated(), receiver="MINE 1")
    result = run(samples, data=introduced(samples, receiver, receiver_serial=serial), calibration=stored)
    assert left_to_the_receiver(result)
    assert "receiver_changed" in result.notices
    early = run(samples[:7], data=introduced(samples[:7], receiver, receiver_serial=serial), calibration=stored)
    assert early.pipeline.calibration() == Calibration(f"{receiver} {serial}")


@pytest.mark.parametrize("stored_name", [None, "MINE 1"])
def test_message_1033_naming_the_same_receiver_or_the_first_keeps_the_bias(stored_name):
    samples, stored = rising(3.5), replace(calibrated(), receiver=stored_name)
    result = run(samples, data=introduced(samples, "MINE", receiver_serial="1", firmware="new"), calibration=stored)
    assert result.cell(B1I, 6).resolved
    assert result.pipeline.calibration().receiver == "MINE 1"


def test_another_receiver_in_mid_stream_restarts_every_arc():
    samples = samples_of(duration_s=12)
    result = run(samples, data=introduced(samples[:8], "MINE") + introduced(samples[8:], "OTHER"), may_restart=True)
    assert result.epoch(7).lock_ms.all()
    assert not result.epoch(8).lock_ms.any()
