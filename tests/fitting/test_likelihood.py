"""`fit` on trials drawn from a risk model whose weights are known."""

import numpy as np
import pytest

from fit.labels import Example
from fit.likelihood import TAIL, fit
from phasemend.repair.integers.risk import RiskModel, Trial

# A constant, a feature that acts on all three errors, and one that acts on none.
TRUE = np.array([[-0.5, -3.0, -4.0], [1.0, 0.8, 1.2], [0, 0, 0]])


def drawn(count, weights=TRUE, period_cycles=1.0, seed=0, **changes):
    random = np.random.default_rng(seed)
    table = np.column_stack([np.ones(count), random.uniform(-1.5, 1.5, (count, 2))])
    variance = random.uniform(0.02, 0.05, count) ** 2
    extra, outlier, half_out = RiskModel(weights).errors(table, variance)
    error = random.standard_t(TAIL, count) * np.sqrt(variance + extra) + 0.5 * (random.random(count) < half_out)
    error = np.where(random.random(count) < outlier, random.random(count), error)
    error = (error + period_cycles / 2) % period_cycles - period_cycles / 2
    plain = {"row": 0, "shift_cycles": 0, "waited_s": 0, "went_out_before": False, "silent": False}
    plain |= {"step_cycles": 0.5, "residual_cycles": 0, "risk": 0}
    trials = (
        Trial(features=row, jump_cycles=cycles, variance_cycles2=own, own_variance_cycles2=own, **plain)
        for row, cycles, own in zip(table, error, variance, strict=True)
    )
    return [Example(one._replace(**changes), one.jump_cycles, period_cycles, False) for one in trials]


def test_known_weights_are_recovered():
    assert fit([drawn(30_000), drawn(30_000, seed=1)], passes=1).weights == pytest.approx(TRUE, abs=0.25)


def test_errors_known_only_modulo_half_a_cycle_still_give_the_width_and_the_outliers():
    weights = fit([drawn(40_000, period_cycles=0.5)], passes=1).weights
    assert weights[:, :2] == pytest.approx(TRUE[:, :2], abs=0.25)
    assert not weights[1:, 2].any(), "they can't show a half cycle"


@pytest.mark.parametrize("changes", [{"silent": True}, {"variance_cycles2": 1.0}])
def test_suspects_and_coarse_estimates_teach_nothing(changes):
    sound = drawn(2000)
    assert (fit([sound + drawn(2000, -TRUE, **changes)], 1).weights == fit([sound], 1).weights).all()


def test_a_second_pass_over_the_same_trials_adds_no_confidence():
    few = drawn(300)
    assert fit([few * 2], passes=2).weights == pytest.approx(fit([few], passes=1).weights, abs=0.011)
