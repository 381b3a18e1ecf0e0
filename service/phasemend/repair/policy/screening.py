"""Leaves out code and phase that don't fit the antenna's path. It changes no value, and repair never sees its result.

Phase gives the antenna's move to a centimetre. A direct signal's code, less its modelled range, therefore stays at one
level, and its phase follows the move. A reflection's code wanders by metres, and its phase by centimetres.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.signals import KEY_COUNT, satellite_name, signal_code
from phasemend.orbits.sky import DOUBT, RANGE, TOWARD, TRUSTED_DOUBT_MPS
from phasemend.repair import _fit
from phasemend.repair.events import Event
from phasemend.repair.geometry.antenna import Prediction
from phasemend.repair.policy.constants import SCREENING
from phasemend.repair.tracks.steps import SLOW_S, Step

_FITS, _CODE, _PHASE = range(3)
_REASONS = {_CODE: "the code doesn't fit, as a reflection's doesn't", _PHASE: "the phase doesn't follow the antenna"}


class _CodeLevels:
    """Each signal's code less its range and the receiver's clock: the ionosphere and the biases, which are slow."""

    def __init__(self) -> None:
        self._level_m = np.zeros(KEY_COUNT)
        self._weight_s = np.zeros(KEY_COUNT)
        self._spread_m2 = np.zeros(KEY_COUNT)
        self._seen_s = np.full(KEY_COUNT, -np.inf)

    def misfit_m(self, epoch: Epoch, excess_m: Floats, cn0_dbhz: Floats, step: Step) -> Floats:
        """The larger of this epoch's misfit and the recent ones. NaN where `excess_m`, code less range, is."""
        key, usable = epoch.key, np.isfinite(excess_m)
        away_s = step.time_s - self._seen_s[key]
        known = usable & (away_s < SCREENING.forget_s)
        voters = known & (cn0_dbhz >= _fit.middle(cn0_dbhz))
        if not voters.any():
            known, voters = voters, usable
        excess_m = excess_m - _fit.middle((excess_m - self._level_m[key] * known)[voters])
        for row in (usable & ~known).nonzero()[0].tolist():
            # A new signal may be a reflection from its start, so it takes the level of the strong ones of its kind.
            kind = usable & (key >> 11 == key[row] >> 11) & (key & 31 == key[row] & 31)
            self._level_m[key[row]] = _fit.middle(excess_m[kind & (cn0_dbhz >= _fit.middle(cn0_dbhz[kind]))])
            self._weight_s[key[row]], self._spread_m2[key[row]] = SCREENING.first_weight_s, 0
        misfit_m = excess_m - self._level_m[key]

        strength = 10 ** (np.minimum(cn0_dbhz - SCREENING.trusted_dbhz, 3) / SCREENING.db_per_decade)
        weight_s = step.step_s * strength / (1 + (misfit_m / SCREENING.code_m) ** 2)
        total_s = self._weight_s[key] * np.exp(-step.step_s / SCREENING.level_memory_s) + weight_s
        kept = np.exp(-step.step_s / SCREENING.spread_memory_s)
        spread_m2 = kept * self._spread_m2[key] + (1 - kept) * misfit_m**2
        taken = key[usable]
        self._level_m[taken] += (misfit_m * weight_s / total_s)[usable]
        self._weight_s[taken], self._spread_m2[taken] = total_s[usable], spread_m2[usable]
        self._seen_s[taken] = step.time_s
        worst_m: Floats = np.maximum(np.abs(misfit_m), np.sqrt(spread_m2))
        return worst_m


class _PhaseStrays:
    """How far each phase has lately moved from the antenna's path."""

    def __init__(self) -> None:
        self._phase_m = np.full(KEY_COUNT, np.nan)  # at the epoch before
        self._stray_m = np.zeros(KEY_COUNT)
        self._drift_mps = np.zeros(KEY_COUNT)  # the ionosphere's and the satellite clock's, which is no stray

    def stray_m(self, epoch: Epoch, range_change_m: Floats, step: Step) -> Floats:
        miss_m = np.where(epoch.lost, np.nan, epoch.phase_m - self._phase_m[epoch.key] - range_change_m)
        self._phase_m.fill(np.nan)
        self._phase_m[epoch.key] = epoch.phase_m
        self._stray_m *= np.exp(-step.step_s / SCREENING.stray_memory_s)
        self._stray_m[epoch.key[epoch.lost]] = 0
        if step.step_s <= SLOW_S:  # over a longer step, the ionosphere alone moves a phase so far
            miss_m -= self._drift_mps[epoch.key] * step.step_s
            miss_m = np.nan_to_num(miss_m - _fit.middle(miss_m))
            self._stray_m[epoch.key] += miss_m
            bounded_m = miss_m.clip(-SCREENING.drift_step_m, SCREENING.drift_step_m)
            self._drift_mps[epoch.key] += bounded_m / SCREENING.drift_memory_s
        return np.abs(self._stray_m[epoch.key])


class Screening:
    def __init__(self, counts: Counter[str]) -> None:
        """`counts` gathers the observations left out, by reason."""
        self._counts = counts
        self._levels, self._strays = _CodeLevels(), _PhaseStrays()
        self._verdict = np.zeros(KEY_COUNT, np.int8)
        self._unshown = np.zeros(KEY_COUNT, bool)  # the arc's every phase has been left out
        self._late_ms = np.zeros(KEY_COUNT, np.int64)  # how long after its start the arc was first shown

    def apply(self, epoch: Epoch, step: Step, ahead: Prediction, correction_m: Floats) -> tuple[Epoch, list[Event]]:
        """`epoch` is mended. What is left out of it becomes NaN."""
        satellite, cn0_dbhz = epoch.key >> 5, np.where(epoch.cn0_dbhz > 0, epoch.cn0_dbhz, SCREENING.trusted_dbhz)
        views = ahead.views[satellite]
        range_m = views[:, RANGE] - views[:, TOWARD] @ (ahead.move_m + correction_m)[:3]
        range_m[~(views[:, DOUBT] < TRUSTED_DOUBT_MPS)] = np.nan
        verdict = np.full(len(satellite), _FITS)
        if np.isfinite(range_m + epoch.code_m).any():
            weakness = np.clip((SCREENING.trusted_dbhz - cn0_dbhz) / SCREENING.weak_db, 0, 1)
            stray_m = self._strays.stray_m(epoch, range_m - ahead.before[satellite, RANGE], step)
            phase_misfit = stray_m / (SCREENING.stray_m + weakness * (SCREENING.weak_stray_m - SCREENING.stray_m))
            phase_misfit[np.isnan(epoch.phase_m)] = np.nan
            code_m = self._levels.misfit_m(epoch, epoch.code_m - range_m, cn0_dbhz, step)
            code_misfit = code_m / (SCREENING.code_m + weakness * (SCREENING.weak_code_m - SCREENING.code_m))
            code_misfit[phase_misfit <= 1] /= SCREENING.tracked_ratio
            no_code = _worst(code_misfit, satellite, np.isfinite(epoch.code_m), SCREENING.code_satellites)
            with_phase = np.isfinite(epoch.phase_m) & ~no_code
            verdict[_worst(phase_misfit, satellite, with_phase, SCREENING.phase_satellites)] = _PHASE
            verdict[no_code] = _CODE
        return self._without(epoch, verdict), self._events(epoch, verdict)

    def _without(self, epoch: Epoch, verdict: Ints) -> Epoch:
        assert epoch.lock_ms is not None
        key, phase_m = epoch.key, np.where(verdict == _FITS, epoch.phase_m, np.nan)
        shown = np.isfinite(phase_m)
        # An engine sees a break only if lock time falls, so a new arc's runs from its first phase that is shown.
        unshown = self._unshown[key] | epoch.lost
        self._late_ms[key[unshown]] = epoch.lock_ms[unshown]
        self._unshown[key] = unshown & ~shown
        code_m, rate_mps, cn0_dbhz = np.where(verdict == _CODE, np.nan, [epoch.code_m, epoch.rate_mps, epoch.cn0_dbhz])
        return replace(
            epoch, code_m=code_m, phase_m=phase_m, rate_mps=rate_mps, cn0_dbhz=cn0_dbhz, lost=unshown & shown,
            half_unknown=epoch.half_unknown & shown, lock_ms=np.maximum(epoch.lock_ms - self._late_ms[key], 0),
        )  # fmt: skip

    def _events(self, epoch: Epoch, verdict: Ints) -> list[Event]:
        """One at the start of each run."""
        begins = (verdict != _FITS) & (verdict != self._verdict[epoch.key])
        self._verdict[epoch.key] = verdict
        self._counts.update(_REASONS[one] for one in verdict[verdict != _FITS].tolist())
        reasons = [_REASONS[one] for one in verdict[begins].tolist()]
        return [
            Event(epoch.gpst_ns, satellite_name(key >> 5), signal_code(key), "screened", "misfit", "geometry", reason)
            for key, reason in zip(epoch.key[begins].tolist(), reasons, strict=True)
        ]


def _worst(misfit: Floats, satellite: Ints, present: Flags, fewest_satellites: int) -> Flags:
    """The present rows with a misfit above 1. The best of them stay while too few satellites would be left."""
    out: Flags = present & (misfit > 1)
    rows = out.nonzero()[0]
    kept = set(satellite[present & ~out].tolist()) if len(rows) else set()
    for row in rows[np.argsort(misfit[rows])].tolist():
        if len(kept) >= fewest_satellites:
            break
        kept.add(int(satellite[row]))
        out[row] = False
    return out
