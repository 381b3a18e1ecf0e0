"""The risk model's weights by maximum likelihood, with a ridge."""

import math

import numpy as np
from scipy.optimize import minimize

from fit.labels import Example
from phasemend.gnss.epoch import Floats
from phasemend.repair.integers.constants import SEARCH
from phasemend.repair.integers.risk import RiskModel

TAIL = SEARCH.tail
RIDGE = 10.0
PRIOR_CONSTANTS = (-1.0, -4.0, -6.0)  # a little widening, 2% outliers and 0.25% half a cycle out
_COARSEST_CYCLES = 0.3  # a coarser estimate's error is uniform modulo a cycle, and teaches nothing
_ALIASES = np.arange(-2, 3)[:, None]
_PEAK = math.exp(math.lgamma((TAIL + 1) / 2) - math.lgamma(TAIL / 2)) / math.sqrt(TAIL * math.pi)


def prior_model(feature_count: int) -> RiskModel:
    """One that ignores every feature but the constant."""
    return RiskModel(np.vstack([PRIOR_CONSTANTS, np.zeros((feature_count - 1, 3))]))


def fit(groups: list[list[Example]], passes: int) -> RiskModel:
    """A group counts by the square root of its size, so that no long recording has the only say.

    Each holds the examples of so many `passes` over one recording.
    """
    groups = [[one for one in group if _teaches(one)] for group in groups]
    taken = [one for group in groups for one in group]
    worth = [np.array([_worth(one) for one in group]) for group in groups if group]
    share = np.concatenate([own / math.sqrt(own.sum()) for own in worth])
    share *= sum(own.sum() for own in worth) / share.sum() / passes
    table = np.array([one.trial.features for one in taken])
    error, period, variance, own = np.array(
        [
            (one.error_cycles, one.period_cycles, one.trial.variance_cycles2, one.trial.own_variance_cycles2)
            for one in taken
        ]
    ).T
    prior = prior_model(table.shape[1]).weights

    def cost(flat: Floats) -> tuple[float, Floats]:
        weights = flat.reshape(prior.shape)
        extra, outlier, half_out = RiskModel(weights).errors(table, own)
        near, near_slope = _wrapped_density(error, period, variance + extra)
        far, far_slope = _wrapped_density(error % 1 - 0.5, period, variance + extra)
        sound = (1 - half_out) * near + half_out * far
        density = (1 - outlier) * sound + outlier
        slopes = [
            (1 - outlier) * ((1 - half_out) * near_slope + half_out * far_slope) * extra,
            (1 - sound) * outlier * (1 - outlier),
            (1 - outlier) * (far - near) * half_out * (1 - half_out),
        ]
        gradient = 2 * RIDGE * (weights - prior) - table.T @ (np.array(slopes) * share / density).T
        return RIDGE * np.sum((weights - prior) ** 2) - share @ np.log(density), gradient.ravel()

    best = minimize(cost, prior.ravel(), jac=True, method="L-BFGS-B", options={"ftol": 1e-13, "maxiter": 1000})
    return RiskModel(best.x.reshape(prior.shape).round(2))


def _worth(one: Example) -> float:
    """A signal that has waited was picked for misfitting, and repeats its earlier errors."""
    return 1 / (1 + one.trial.waited_s) ** 2


def _teaches(one: Example) -> bool:
    """A suspect is an outlier by selection."""
    return one.trial.variance_cycles2 < _COARSEST_CYCLES**2 and not one.trial.silent


def _wrapped_density(error: Floats, period: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Student's t modulo the period, as a multiple of the uniform density, and its slope by the variance."""
    chi2 = (error + _ALIASES * period) ** 2 / variance
    density = period * _PEAK / np.sqrt(variance) * (1 + chi2 / TAIL) ** (-(TAIL + 1) / 2)
    slope = density * ((TAIL + 1) * chi2 / (TAIL + chi2) - 1) / (2 * variance)
    return density.sum(axis=0), slope.sum(axis=0)
