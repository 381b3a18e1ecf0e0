"""Runs repair on a recording, and finds in hindsight how far off each of its estimates was.

Once the receiver has settled a half cycle, its phase is a whole number of cycles from the arc before. So an
estimate's error is known modulo one cycle, provided that we know what the receiver added to the phase in between.
Without a verdict it is known modulo half a cycle, which still tells how wide errors are.
"""

from typing import NamedTuple

import numpy as np

from fit.recordings import Recording
from phasemend.gnss.epoch import Epoch
from phasemend.orbits.navigation import Navigation
from phasemend.repair.calibration import Calibration
from phasemend.repair.integers.risk import RiskModel, Trial
from phasemend.repair.options import RepairOptions
from phasemend.repair.repairer import Repairer

_STEP_SIGMA_CYCLES, _STEP_MISFIT_CYCLES = 0.15, 0.17  # within these, a step at a verdict counts as measured


class Example(NamedTuple):
    trial: Trial
    error_cycles: float  # modulo the period
    period_cycles: float
    added: bool  # it follows an outage that we added

    @property
    def tells_right_from_wrong(self) -> bool:
        return self.trial.step_cycles < self.period_cycles

    @property
    def wrong(self) -> bool:
        """Whether the likeliest slip is half a cycle out."""
        return abs(_wrap(self.error_cycles - self.trial.residual_cycles, 1)) > 0.25


class _Phase(NamedTuple):
    half_unknown: bool
    half_applied: bool
    lost: bool
    trial: Trial | None
    to_verdict_cycles: float | None  # what the receiver adds from here until it has settled the half cycle


def examples(recording: Recording, model: RiskModel, options: RepairOptions) -> list[Example]:
    trials = _trials(recording, model, options)
    tells_shifts = any(epoch.half_applied.any() for epoch in recording.epochs)
    found: list[Example] = []
    later: dict[int, _Phase] = {}
    for at in reversed(range(len(trials))):
        later = _phases(recording.epochs[at], trials[at], later, tells_shifts)
        for key, (*_, trial, to_verdict_cycles) in later.items():
            added = recording.added is not None
            if trial and (recording.added is None or (at, key) in recording.added):
                to_verdict_cycles = 0.0 if added else to_verdict_cycles
                period = 0.5 if to_verdict_cycles is None or trial.silent else 1.0
                found.append(Example(trial, _wrap(trial.jump_cycles + (to_verdict_cycles or 0), period), period, added))
    return found


def _trials(recording: Recording, model: RiskModel, options: RepairOptions) -> list[dict[int, Trial]]:
    """For each epoch, by row."""
    navigation = Navigation()
    for ephemeris in recording.ephemerides:
        navigation.add(ephemeris, live=False)
    latest: list[Trial] = []
    repairer, trials = Repairer(options, Calibration(), navigation, risk_model=model, trials=latest), []
    for epoch in recording.epochs:
        repairer.mend(epoch)
        trials.append({trial.row: trial for trial in latest})
        latest.clear()
    return trials


def _phases(epoch: Epoch, trials: dict[int, Trial], later: dict[int, _Phase], tells_shifts: bool) -> dict[int, _Phase]:
    phases = {}
    rows = (np.isfinite(epoch.phase_m)).nonzero()[0]
    columns = (column[rows].tolist() for column in (epoch.key, epoch.half_unknown, epoch.half_applied, epoch.lost))
    for row, key, unknown, applied, lost in zip(rows.tolist(), *columns, strict=True):
        phase = _Phase(unknown, applied, lost, trials.get(row), 0.0)
        if unknown:
            phase = phase._replace(to_verdict_cycles=_to_verdict(phase, later.get(key), tells_shifts))
        phases[key] = phase
    return phases


def _to_verdict(phase: _Phase, after: _Phase | None, tells_shifts: bool) -> float | None:
    if after is None:
        return None
    if after.half_unknown:
        return None if after.lost or after.half_applied != phase.half_applied else after.to_verdict_cycles
    if tells_shifts:
        # While a u-blox has withdrawn its verdict, its 'applied' bit may be stale.
        return None if phase.half_applied or (after.lost and not after.half_applied) else 0.5 * after.half_applied
    return _measured_step(phase.trial, after.trial) if after.trial else None


def _measured_step(before: Trial | None, verdict: Trial) -> float | None:
    """RTCM and RINEX don't say whether a verdict moved the phase, but two estimates in a row do."""
    if verdict.went_out_before:
        step_cycles = verdict.jump_cycles + verdict.shift_cycles
    elif before:
        step_cycles = verdict.jump_cycles - before.jump_cycles
    else:
        return None
    halves = round(2 * step_cycles)
    sharp = verdict.variance_cycles2 < _STEP_SIGMA_CYCLES**2 and abs(step_cycles - halves / 2) < _STEP_MISFIT_CYCLES
    return halves / 2 if sharp and abs(halves) <= 1 else None


def _wrap(cycles: float, period_cycles: float) -> float:
    return (cycles + period_cycles / 2) % period_cycles - period_cycles / 2
