"""How far off a float slip may be, given how its signal left and came back. `python -m fit` fits the weights.

The error follows Student's t, wider than the filter says. Or the phase is an outlier, which says nothing of its slip.
Or it is half a cycle out in a way that no estimate shows: the arc before was, or the loop will flip again. Each of the
three is log-linear in the same features. With them, the integer search gives the chance that a repair is wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Floats
from phasemend.repair.integers.weights import WEIGHTS

_USUAL_MISFIT_MPS = 0.1


class Return(NamedTuple):
    """A held signal's circumstances. None of them tells where its estimate lies between two candidates."""

    cn0_dbhz: float
    fade_db: float  # C/N0 less its mean before the jump
    shadow_db: float  # how far the last C/N0 before the jump lay below its recent peak
    last_sigmas: float  # how well the last phase before the jump fitted
    away_s: float  # from the last phase that went out until the signal came back
    gap_s: float  # and until now
    run_s: float  # for how long the phase had been steady before
    glonass: bool  # its clocks make excursions that no short history foretells
    lost: bool  # the receiver reported a loss of lock
    half_unknown: bool
    unconfirmed: bool  # the arc rests on a repair that the receiver hasn't confirmed
    doppler_misfit_mps: float  # against the velocity from all signals; NaN without Doppler or an orbit
    sibling_locked: bool
    anchors: int  # satellites that stayed locked
    flicker_db: float  # how unsteady C/N0 has lately been, over all signals


def features(one: Return, variance_cycles2: float) -> tuple[float, ...]:
    """In the order of WEIGHTS. Each is about 0 to 2, and bounded, so that strange data isn't extrapolated."""
    doppler_mps = _USUAL_MISFIT_MPS if math.isnan(one.doppler_misfit_mps) else min(abs(one.doppler_misfit_mps), 2)
    return (
        1.0,
        math.log(min(max(variance_cycles2, 1e-3), 0.1) / 0.01) / 2,
        (40 - min(max(one.cn0_dbhz, 30), 48)) / 10,
        min(max(one.fade_db, 0), 12) / 5,
        min(abs(one.last_sigmas), 4) / 2,
        math.log1p(min(one.away_s, 60)) / 2,
        one.glonass * min(one.gap_s, 20) / 10,
        one.lost,
        one.half_unknown,
        one.unconfirmed,
        math.log1p(doppler_mps / _USUAL_MISFIT_MPS) / 2,
        one.sibling_locked,
        10 / max(one.anchors, 4),
        min(one.flicker_db, 3) / 1.5,
        2 * math.exp(-one.run_s / 10),
    )


class Trial(NamedTuple):
    """One estimate as the risk model saw it. With a later verdict it becomes an example to fit that model on."""

    row: int
    features: Floats
    jump_cycles: float  # of the receiver's own phase, since the arc began
    variance_cycles2: float
    own_variance_cycles2: float  # given the other held signals' jumps
    shift_cycles: float
    waited_s: float
    went_out_before: bool  # at the epoch before
    silent: bool
    step_cycles: float  # of its lattice
    residual_cycles: float  # the estimate less the likeliest slip
    risk: float


class Errors(NamedTuple):
    extra_cycles2: Floats  # beyond the filter's variance
    outlier: Floats
    half_out: Floats


class RiskModel:
    def __init__(self, weights: Floats) -> None:
        """A row for each feature, and a column for each of `Errors`."""
        self.weights = weights

    def errors(self, table: Floats, variance_cycles2: Floats) -> Errors:
        """`table` has each signal's features. The variance is a signal's own: that given all the other jumps."""
        widening, outlier, half_out = np.exp(table @ self.weights).T
        return Errors(variance_cycles2 * widening, outlier / (1 + outlier), half_out / (1 + half_out))


SHIPPED = RiskModel(np.array(list(WEIGHTS.values())))
