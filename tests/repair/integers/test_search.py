"""LAMBDA against brute force."""

import numpy as np
import pytest

from phasemend.repair.integers.search import Slips, fix, nearest


def problem(seed, size, spread=1.0, own=0.15):
    """Float slips that share up to four unknowns, as motion and clock make them, and the integers behind them."""
    random = np.random.default_rng([seed, size])
    shared = spread * random.normal(size=(size, min(size - 1, 4)))
    cov = shared @ shared.T + np.diag(random.uniform(own / 2, own, size) ** 2)
    truth = random.integers(-1000, 1000, size)
    return truth + np.linalg.cholesky(cov) @ random.normal(size=size), cov, truth


def chi2_of(vectors, value, cov):
    return np.einsum("ij,ij->i", (vectors - value) @ np.linalg.inv(cov), vectors - value)


def brute_force(value, cov, bound):
    """Every integer vector in the box around the ellipsoid of this chi², nearest first."""
    reach = np.sqrt(bound * cov.diagonal())
    axes = [np.arange(np.floor(low), np.ceil(high) + 1) for low, high in zip(value - reach, value + reach, strict=True)]
    vectors = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(value))
    chi2 = chi2_of(vectors, value, cov)
    order = np.argsort(chi2)
    return vectors[order], chi2[order]


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
def test_the_candidates_are_those_of_brute_force(size):
    rounding_failed = 0
    for seed in range(25):
        value, cov, _ = problem(seed, size, spread=0.5, own=0.15 if size > 1 else 1.0)
        found, chi2, _, log_determinant = nearest(value, cov, 4)
        vectors, expected = brute_force(value, cov, chi2[-1])
        assert len(found) >= np.count_nonzero(expected[:4] < expected[0] + 15), "a close rival is missing"
        np.testing.assert_array_equal(found, vectors[: len(found)])
        np.testing.assert_allclose(chi2, expected[: len(found)], atol=1e-6)
        assert log_determinant == pytest.approx(np.linalg.slogdet(cov)[1])
        rounding_failed += (found[0] != value.round()).any()
    assert rounding_failed or size == 1, "the problems are too easy to tell a search from rounding"


@pytest.mark.parametrize("size", [12, 30, 80])
def test_precise_signals_are_fixed_though_each_float_is_cycles_off(size):
    for seed in range(5):
        value, cov, truth = problem(seed, size, own=0.02)
        found, chi2, _, _ = nearest(value, cov, 2)
        assert np.abs(value - truth).max() > 0.5
        np.testing.assert_array_equal(found[0], truth)
        np.testing.assert_allclose(chi2, chi2_of(found, value, cov), rtol=1e-5)


def test_the_arguments_are_left_as_they_were():
    value, cov, _ = problem(0, 8)
    nearest(value, cov, 2)
    np.testing.assert_array_equal(value, problem(0, 8)[0])
    np.testing.assert_array_equal(cov, problem(0, 8)[1])


def test_a_search_that_runs_out_of_work_offers_nothing():
    value, cov, _ = problem(0, 60, own=0.6)
    found, chi2, work, _ = nearest(value, cov, 8, work=20_000)
    assert len(found) == len(chi2) == 0
    assert -100 < work <= 0


def test_less_work_gives_the_same_answer_or_none():
    value, cov, _ = problem(1, 10, own=0.08)
    best = nearest(value, cov, 2)[0]
    answers = [nearest(value, cov, 2, work=2**power)[0] for power in range(20)]
    assert not len(answers[0])
    assert len(answers[-1])
    assert all(np.array_equal(found, best) for found in answers if len(found))


@pytest.mark.parametrize(
    ("value", "cov"),
    [
        ([0.1, 0.2], [[1, 2], [2, 1]]),
        ([0.1, 0.2], [[1, 1], [1, 1]]),
        ([0.1, 0.2], [[1, 0], [0, np.nan]]),
        ([np.nan, 0.2], [[1, 0], [0, 1]]),
    ],
)
def test_an_impossible_problem_has_no_candidate(value, cov):
    assert len(nearest(np.array(value), np.array(cov, float), 2)[0]) == 0


@pytest.mark.parametrize("seed", range(40))
def test_after_a_total_loss_a_quorum_of_satellites_is_sure_or_none_is(seed):
    _, cov, truth = problem(seed, 9, spread=0.3, own=0.08)
    value = truth + np.random.default_rng(seed).normal(size=9) * np.where(np.arange(9) < 5, 0.03, 0.25)
    slips = Slips(value, cov + 4, np.arange(9), np.full(9, 1e-3), np.ones(9), np.zeros(9, np.int64))
    assert np.sort(fix(slips, 0.03).risk)[:5].std() < 1e-12


def test_leaving_out_a_misfit_does_not_silence_the_rival_that_it_fits():
    """Nothing slipped, but the move was four sigma from its prediction. All signals but one also fit no such move."""
    move = np.array([7, -3, 11, 5, -13, 2, 17, -8, 4, 9.2])
    cov = np.outer(move, move) / 4**2 + 0.05**2 * np.eye(10)
    fixed = fix(Slips(move, cov, np.arange(10), np.full(10, 1e-4), np.ones(10), None), 0.05)
    assert not fixed.integer[fixed.risk < 0.05].any()
