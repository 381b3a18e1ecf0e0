"""The risk model with its shipped weights, through the integer search. Only what any sound fit gives is asserted."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasemend.repair.integers.risk import SHIPPED, Return, RiskModel, features
from phasemend.repair.integers.search import Slips, fix
from phasemend.repair.integers.weights import WEIGHTS
from phasemend.repair.options import RepairOptions

CLEAN = Return(
    cn0_dbhz=45,
    fade_db=0,
    shadow_db=0,
    last_sigmas=0.5,
    away_s=2,
    gap_s=2,
    glonass=False,
    lost=True,
    run_s=60,
    half_unknown=True,
    unconfirmed=False,
    doppler_misfit_mps=0.03,
    sibling_locked=False,
    anchors=15,
    flicker_db=0.5,
)
SIZES, SIGNED = st.floats(0, 1e6), st.floats(-1e6, 1e6)
RETURNS = st.builds(
    Return,
    **dict.fromkeys(("cn0_dbhz", "shadow_db", "away_s", "gap_s", "run_s", "flicker_db"), SIZES),
    fade_db=SIGNED,
    last_sigmas=SIGNED,
    doppler_misfit_mps=SIGNED | st.just(math.nan),
    anchors=st.integers(0, 200),
)


def errors_of(one, sigma_cycles, model=SHIPPED):
    return model.errors(np.array([features(one, sigma_cycles**2)]), np.array([sigma_cycles**2]))


def risk(one=CLEAN, sigma_cycles=0.05, off_cycles=0.05, step_cycles=0.5):
    """That the nearest slip is wrong, for an estimate that lies `off_cycles` from it."""
    errors = errors_of(one, sigma_cycles)
    cov = np.diag(sigma_cycles**2 + errors.extra_cycles2) / step_cycles**2
    value, steps = np.array([7 + off_cycles / step_cycles]), np.array([1 / step_cycles])
    return fix(Slips(value, cov, np.array([1]), errors.outlier, steps, None), 0.05).risk[0]


def rising(values):
    return all(low < high for low, high in pairwise(values))


@given(RETURNS, st.floats(1e-3, 100), st.floats(-0.25, 0.25))
def test_any_circumstances_give_bounded_features_and_chances_between_0_and_1(one, sigma_cycles, off_cycles):
    row = features(one, sigma_cycles**2)
    assert len(row) == len(WEIGHTS)
    assert np.abs(row).max() <= 3
    (extra_cycles2,), (outlier,), (half_out,) = errors_of(one, sigma_cycles)
    assert 0 < extra_cycles2 < math.inf
    assert 0 < outlier < 1
    assert 0 < half_out < 1
    assert 0 <= risk(one, sigma_cycles, off_cycles) <= 1


def test_risk_rises_with_the_distance_from_the_nearest_slip():
    risks = [risk(off_cycles=off) for off in (0, 0.05, 0.1, 0.15, 0.2, 0.249)]
    assert rising(risks)
    assert risks[0] < RepairOptions().failure_rate
    assert risks[-1] > 0.45
    assert risk(off_cycles=-0.1) == pytest.approx(risks[2])


def test_risk_rises_with_the_estimates_sigma():
    risks = [risk(sigma_cycles=sigma, off_cycles=0) for sigma in (0.02, 0.05, 0.1, 0.2, 0.5)]
    assert rising(risks)
    assert risks[-1] > 0.5


def test_a_known_half_cycle_makes_the_same_estimate_surer():
    assert risk(sigma_cycles=0.12, step_cycles=1) < risk(sigma_cycles=0.12) / 2


@pytest.mark.parametrize(
    ("name", "worsening"), [("cn0_dbhz", (46, 41, 36, 31)), ("doppler_misfit_mps", (0, -0.1, 0.5, -2))]
)
def test_a_weak_signal_or_a_misfit_in_doppler_raises_the_risk(name, worsening):
    assert rising([risk(CLEAN._replace(**{name: value}), sigma_cycles=0.1) for value in worsening])


@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("weakness", {"cn0_dbhz": 35}),
        ("rise", {"fade_db": 5}),
        ("last_misfit", {"last_sigmas": -3}),
        ("away", {"away_s": 20}),
        ("glonass_gap", {"glonass": True}),
        ("short_run", {"run_s": 2}),
        ("unconfirmed", {"unconfirmed": True}),
        ("doppler", {"doppler_misfit_mps": 1}),
        ("sibling_locked", {"sibling_locked": True}),
        ("few_anchors", {"anchors": 5}),
        ("flicker", {"flicker_db": 2}),
    ],
)
def test_a_weight_acts_on_the_feature_and_the_error_that_it_is_named_for(name, changes, column):
    weights = np.zeros((len(WEIGHTS), 3))
    weights[list(WEIGHTS).index(name), column] = 1
    before, after = (np.ravel(errors_of(one, 0.1, RiskModel(weights))) for one in (CLEAN, CLEAN._replace(**changes)))
    assert np.sign(after - before).tolist() == [at == column for at in range(3)]
