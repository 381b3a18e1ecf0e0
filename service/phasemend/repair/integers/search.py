"""From a float slip vector and its covariance to integers, each with the chance that it is wrong.

Values are in steps of each signal's lattice. Signals that depend on each other through an unknown motion are
searched together by LAMBDA. Each satellite is then judged on its own, given the others, with long tails and a
chance that its phase is an outlier. So any subset may come out fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.repair import _fit
from phasemend.repair.integers import _integers
from phasemend.repair.integers.constants import SEARCH


class Slips(NamedTuple):
    value: Floats
    cov: Floats
    satellite: Ints
    outlier: Floats  # the prior chance that the phase says nothing of its slip
    steps_per_cycle: Floats  # 1, or 2 where the half cycle is unknown
    band: Ints | None  # with no signal left locked, a shift common to one of these is only a clock change


class Fix(NamedTuple):
    integer: Floats
    risk: Floats
    value: Floats  # the float slip, given what was fixed on other satellites
    variance: Floats
    open_bands: tuple[int, ...] = ()  # whose datum may be half a cycle from the receiver's


def nearest(value: Floats, cov: Floats, count: int, work: int = SEARCH.work) -> tuple[Floats, Floats, int, float]:
    """The nearest integer vectors and their chi², the work left, and the log determinant. None if work runs out."""
    found, chi2 = np.empty((count, len(value))), np.empty(count)
    count, work, log_determinant = _integers.search(
        value, cov, SEARCH.margin_chi2, 6.0 * len(value) + 30, work, found, chi2
    )
    return found[: max(count, 0)], chi2[: max(count, 0)], work, log_determinant


def fix(slips: Slips, failure_rate: float) -> Fix:
    held = np.full(len(slips.value), np.nan)
    alone = _assess(slips, held) if slips.band is None else None
    if alone is not None and (len(held) < 4 or (alone[1] <= failure_rate).all()):
        return Fix(*alone)
    joint = _search_together(slips)
    if joint is None:
        return Fix(*alone) if alone is not None else Fix(held, np.ones(len(held)), slips.value, slips.cov.diagonal())
    core, best, core_risk, open_bands = joint
    held[core] = np.where(core_risk <= SEARCH.held_risk, best, np.nan)
    verdicts = _assess(slips, held)
    kept = ~np.isnan(held[core])
    verdicts[1] += np.median(core_risk[kept]) if kept.any() else 0
    verdicts[1, core] = np.where(verdicts[0, core] == best, np.maximum(verdicts[1, core], core_risk), 1)
    if alone is None:
        verdicts[1] = np.maximum(verdicts[1], _quorum_risk(slips.satellite, verdicts[1]))
    else:
        verdicts = np.where((alone[1] < verdicts[1]) & (alone[0] == verdicts[0]), alone, verdicts)
    integer, risk, value, variance = verdicts
    return Fix(integer, risk, value, variance, open_bands)


def _quorum_risk(satellite: Ints, risk: Floats) -> float:
    """With the motion unknown, a few satellites fit any integers. So none is surer than the last of a quorum,
    which is also half of them all."""
    order = np.argsort(risk)
    surest = np.sort(np.unique(satellite[order], return_index=True)[1])
    quorum = max(SEARCH.quorum, len(surest) // 2)
    return float(risk[order[surest[min(quorum, len(surest)) - 1]]])


def inverse(cov: Floats) -> Floats:
    precision = cov.copy()
    if not _fit.inverse(precision, len(cov)):
        raise FloatingPointError("a covariance isn't positive definite")
    return precision


def _assess(slips: Slips, held: Floats) -> Floats:
    verdicts = np.empty((4, len(held)))
    _integers.assess(slips.value, slips.cov, slips.satellite, slips.outlier, SEARCH.tail, held, verdicts)
    return verdicts


def _search_together(slips: Slips) -> tuple[Ints, Floats, Floats, tuple[int, ...]] | None:
    """The signals that were searched, their best integers, the risk of each, and the bands left open."""
    if slips.band is None and np.count_nonzero(slips.cov.diagonal() > 0.01) < 4:
        return None
    own_variance = 1 / inverse(slips.cov).diagonal()
    badness = own_variance * (1 + 30 * slips.outlier)
    core = np.flatnonzero(badness < SEARCH.joint_sigma_steps**2)
    if slips.band is None and np.count_nonzero(slips.cov.diagonal()[core] > 2 * own_variance[core]) < 4:
        return None
    work, result, wrong_model, least_risk = SEARCH.work, None, SEARCH.wrong_model, 0.0
    for _ in range(SEARCH.attempts):
        if work <= 0 or len(set(slips.satellite[core].tolist())) < (4 if slips.band is None else 5):
            break
        value, cov = slips.value[core], slips.cov[core][:, core]
        datum = _Datum(slips, core, badness[core])
        found, chi2, work, log_determinant = nearest(*datum.differences(value, cov), SEARCH.candidates, work)
        if not len(found):
            core = _without_worst(core, badness[core], len(core) // 5 + 1)
            continue
        precision = inverse(cov)
        best, open_bands = datum.restore(found[0], value, precision)
        misfit = (precision @ (value - best)) ** 2 / precision.diagonal()
        risk = np.maximum(datum.spread(_risks(found, chi2, log_determinant, wrong_model)), least_risk)
        if result is None or np.median(risk) < np.median(result[2]) or np.median(risk) < 1e-4:
            result = core, best, risk, open_bands
        if misfit.max() > SEARCH.outlier_chi2:
            sound = misfit < max(SEARCH.outlier_chi2, misfit.max() / 2)
            # These misfit only the best vector, so leaving them out must not rid it of a rival that they fit.
            chi2[0] = max(chi2[0] - (misfit[~sound] - SEARCH.outlier_chi2).sum(), 0)
            least_risk = max(least_risk, float(np.median(_risks(found, chi2, log_determinant, 0))))
            core, wrong_model = core[sound], wrong_model * SEARCH.per_outlier ** min(int(np.count_nonzero(~sound)), 8)
        elif len(found) == SEARCH.candidates and np.median(risk) > 1e-3:  # weak signals' rivals fill the list
            core = _without_worst(core, risk + badness[core], len(core) // 6 + 1)
        else:
            break
    return result


def _without_worst(rows: Ints, badness: Floats, count: int) -> Ints:
    return np.sort(rows[np.argsort(badness)[:-count]])


def _risks(found: Floats, chi2: Floats, log_determinant: float, wrong_model: float) -> Floats:
    """Each element's share of the posterior that isn't with the best vector, under Student's t."""
    size = found.shape[1]
    power = (SEARCH.joint_tail + size) / 2
    weight = ((SEARCH.joint_tail + chi2) / (SEARCH.joint_tail + chi2[0])) ** -power
    log_density = (
        math.lgamma(power) - math.lgamma(SEARCH.joint_tail / 2) - size / 2 * math.log(SEARCH.joint_tail * math.pi)
    )
    log_density -= log_determinant / 2 + power * math.log1p(chi2[0] / SEARCH.joint_tail)
    # Under a wrong model every float vector is as likely as another, which is a density of 1.
    elsewhere = wrong_model * math.exp(min(-log_density, 50)) + (weight[-1] if len(found) == SEARCH.candidates else 0)
    risk: Floats = (weight @ (found != found[0]) + elsewhere) / (weight.sum() + elsewhere)
    return risk


class _Datum:
    """Carcanague's section 3.1: search differences from a pivot in each band, then give the pivot its own slip.

    That keeps the datum near the true clock, as GLONASS's differing wavelengths and engines' tests across bands need.
    """

    def __init__(self, slips: Slips, core: Ints, badness: Floats) -> None:
        steps = slips.steps_per_cycle[core]
        self._pivots: dict[int, int] = {}
        self._steps = steps
        self._ratio = np.zeros((len(core), 0))  # steps of each signal per step of each pivot
        if slips.band is not None:
            band = slips.band[core]
            # A pivot whose half cycle is known keeps the datum on whole cycles.
            for row in np.argsort(badness + steps)[::-1].tolist():
                self._pivots[int(band[row])] = row
            self._ratio = np.stack([(band == name) * steps / steps[row] for name, row in self._pivots.items()], 1)
        self._rows = list(self._pivots.values())
        self._rest: Flags = np.ones(len(core), bool)
        self._rest[self._rows] = False

    def differences(self, value: Floats, cov: Floats) -> tuple[Floats, Floats]:
        ratio, rest, rows = self._ratio[self._rest], self._rest, self._rows
        half = cov[rest] - ratio @ cov[rows]
        return value[rest] - ratio @ value[rows], np.ascontiguousarray(half[:, rest] - half[:, rows] @ ratio.T)

    def restore(self, differences: Floats, value: Floats, precision: Floats) -> tuple[Floats, tuple[int, ...]]:
        best = np.zeros(len(value))
        best[self._rest] = differences
        if not self._pivots:
            return best, ()
        weighted = self._ratio.T @ precision
        cov = inverse(weighted @ self._ratio)
        centre = cov @ (weighted @ (value - best))
        found, chi2, _, _ = nearest(centre, cov, 16)
        if not len(found):
            found, chi2 = centre.round()[None], np.zeros(1)
        rivals = (chi2 < chi2[0] + 20) @ ((found - found[0]) % 2) > 0
        doubted = zip(self._pivots.items(), rivals, strict=True)
        return best + self._ratio @ found[0], tuple(
            name for (name, row), odd in doubted if odd and self._steps[row] == 2
        )

    def spread(self, risk: Floats) -> Floats:
        """A pivot is as sure as the surest difference from it."""
        full = np.ones(len(self._rest))
        full[self._rest] = risk
        for row, members in zip(self._rows, self._ratio.T > 0, strict=True):
            full[row] = full[members].min()
        return full
