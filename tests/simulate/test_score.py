from dataclasses import replace

import numpy as np
import pytest

from phasemend.gnss.signals import key_of, satellite_of
from phasemend.simulate.receiver import satellites_in_view, simulate
from phasemend.simulate.scenario import Outage, Scenario, Slip
from phasemend.simulate.score import Score, score

QUIET = Scenario(duration_s=12)
SATELLITE = next(name for name in satellites_in_view(QUIET) if name[0] == "G")
SIGNAL, KEY = f"{SATELLITE} 1C", key_of(satellite_of(SATELLITE), "1C")
OUTAGE = Outage(3, 2, SIGNAL, 4.5, half_unknown_s=3)


def run(*faults):
    return list(simulate(replace(QUIET, faults=faults)))


def mended(sample, error_cycles=0):
    """A perfect repair, off by this much from the fifth second on."""
    epoch = sample.epoch
    phase_m = sample.truth.phase_m + error_cycles * epoch.wavelength_m * (sample.t_s >= 5) + 0 * epoch.phase_m
    lost = epoch.lost & ~sample.truth.broken
    return replace(epoch, phase_m=phase_m, lost=lost, half_unknown=np.zeros_like(lost))


def test_passing_on_a_flagged_break_is_a_miss():
    samples = run(OUTAGE)
    assert score(samples, [one.epoch for one in samples]) == Score(epochs=12, broken=1, flagged=1)


@pytest.mark.parametrize("cycles", [1, 0.5])
def test_passing_on_a_silent_slip_is_wrong_once(cycles):
    samples = run(Slip(5, cycles, SIGNAL))
    assert score(samples, [one.epoch for one in samples]) == Score(epochs=12, broken=1, wrong=1, unnoticed=1)


def test_a_perfect_repair_mends_everything_on_a_rough_road():
    samples = list(simulate(Scenario(motion="car", trees_per_minute=8, bridges_per_minute=1, slips_per_minute=9)))
    result = score(samples, [mended(one) for one in samples if one.epoch.key.size])
    assert result.mended == result.broken == sum(one.truth.broken.sum() for one in samples) > 100
    assert result.wrong == result.flagged == result.needless == 0


@pytest.mark.parametrize("faults", [(OUTAGE,), ()])
@pytest.mark.parametrize("error_cycles", [1, -0.5])
def test_a_false_repair_is_wrong_with_or_without_a_break(faults, error_cycles):
    samples = run(*faults)
    outputs = [mended(one, error_cycles * (one.epoch.key == KEY)) for one in samples]
    assert score(samples, outputs) == Score(epochs=12, broken=len(faults), wrong=1)


def test_a_false_half_cycle_is_wrong_on_a_new_arc_too():
    samples = run(OUTAGE)
    outputs = [replace(mended(one, 0.5 * (one.epoch.key == KEY)), lost=one.epoch.lost) for one in samples]
    assert score(samples, outputs) == Score(epochs=12, broken=1, wrong=1)


def test_a_withheld_phase_is_judged_when_it_comes():
    samples = run(OUTAGE)
    outputs = [mended(one) for one in samples]
    outputs[5] = replace(outputs[5], phase_m=np.where(outputs[5].key == KEY, np.nan, outputs[5].phase_m))
    assert score(samples, outputs) == Score(epochs=12, broken=1, mended=1)


@pytest.mark.parametrize("shift_cycles", [3, 0.5])
def test_a_common_shift_is_a_clock_change_only_after_a_total_loss(shift_cycles):
    def result(samples, odd_cycles=0):
        return score(samples, [mended(one, shift_cycles + odd_cycles * (one.epoch.key == KEY)) for one in samples])

    bridge = run(Outage(3, 2), Outage(3, 4, SIGNAL))
    count = bridge[0].epoch.key.size
    assert result(bridge) == Score(epochs=12, broken=count, mended=count)
    assert result(bridge, 1) == Score(epochs=12, broken=count, mended=count - 1, wrong=1)
    assert result(run(Outage(3, 2, "G, R, E"))).wrong == count


def test_a_new_arc_without_a_break_is_needless():
    samples = run()
    outputs = [replace(one.epoch, lost=one.epoch.lost | ((one.epoch.key == KEY) & (one.t_s == 4))) for one in samples]
    assert score(samples, outputs) == Score(epochs=12, needless=1)


def test_an_invented_phase_or_epoch_is_refused():
    samples = run(Outage(3, 2, SIGNAL, keeps_code=True))
    with pytest.raises(ValueError, match="never gave"):
        score(samples, [replace(one.epoch, phase_m=one.truth.phase_m) for one in samples])
    with pytest.raises(ValueError, match="no sample is waiting"):
        score(samples[:2], [samples[2].epoch])
