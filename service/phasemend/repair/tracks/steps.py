"""What lies between one epoch and the next: the time step, steps of the clock, and Doppler's sign."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Floats
from phasemend.gnss.signals import LIGHT_MPS, System
from phasemend.gnss.time import SECOND_NS, WEEK_NS, nearest
from phasemend.repair import _fit
from phasemend.repair.tracks import _steps

MS_M = LIGHT_MPS / 1000
SLOW_S = 2.5  # the noise model was measured on faster data than this
_SIGN_CHECK_S = 30.0
_LEAP_MPS = 50.0  # a Doppler that changes by more in one step may have changed its sign
_FEWEST_RATES = 3  # that can tell a sign: with the clock's drift free, two may agree by chance
_STEPS_TOLD_S = 60.0  # over a longer step, the ranges' own change could pass for a millisecond


class Step(NamedTuple):
    time_s: float  # since the stream began
    step_ns: int  # by the time tags
    step_s: float
    sampled_step_s: float  # in true time, which differs when the clock steps
    code_change_m: Floats  # per row; NaN unless the epoch before had the code too
    rate_mps: Floats  # Doppler, where its sign is known
    phase_lag_ms: int  # a step of the clock that code took and phase didn't
    interval_s: float  # the stream's usual step: dropped epochs don't make it slow


def elapsed_ns(before: Epoch, epoch: Epoch) -> int:
    """Whole weeks don't count: ephemerides may put the week right in mid-stream."""
    return nearest(epoch.gpst_ns, WEEK_NS, before.gpst_ns) - before.gpst_ns


class Continuity:
    def __init__(self) -> None:
        self.reversed = np.zeros(len(System), bool)  # the systems whose Doppler comes with the wrong sign
        self._any_reversed = False
        self._time_ns = 0
        self._steps_s: deque[float] = deque(maxlen=9)
        self._before: Epoch | None = None
        self._sign_checked_s = -math.inf
        self._rates_were_new = False

    def step(self, epoch: Epoch) -> tuple[Epoch, Step]:
        """The epoch with Doppler the right way round, and the step that led to it."""
        before, self._before = self._before, epoch
        step_ns = SECOND_NS if before is None else elapsed_ns(before, epoch)
        self._time_ns += step_ns
        time_s, step_s = self._time_ns / SECOND_NS, step_ns / SECOND_NS
        code_change_m, phase_change_m, rates_are_new = _changes(before, epoch)
        clock_ms = _whole_ms(code_change_m) if step_s <= _STEPS_TOLD_S else 0
        lag_ms = _whole_ms(code_change_m - phase_change_m)
        # A signal that has only just appeared tells its sign an epoch later.
        was_new, self._rates_were_new = self._rates_were_new, rates_are_new
        due = time_s < 10 or time_s - self._sign_checked_s >= _SIGN_CHECK_S
        if before is not None and step_s <= _STEPS_TOLD_S and (due or was_new or self._rates_were_new):
            self._sign_checked_s = time_s
            change_m = np.where(np.isnan(phase_change_m), code_change_m, phase_change_m + lag_ms * MS_M)
            self._check_sign(epoch, change_m / step_s)
        if before is None:  # its sign can't be told yet
            return epoch, Step(time_s, step_ns, step_s, step_s, code_change_m, epoch.rate_mps * np.nan, 0, step_s)
        if self._any_reversed:
            epoch = replace(epoch, rate_mps=np.where(self.reversed[epoch.key >> 11], -epoch.rate_mps, epoch.rate_mps))
        self._steps_s.append(step_s)
        sampled_step_s = max(step_s - clock_ms / 1000, step_s / 2)
        return epoch, Step(
            time_s, step_ns, step_s, sampled_step_s, code_change_m, epoch.rate_mps, lag_ms, self.interval_s
        )

    @property
    def interval_s(self) -> float:
        return min(self._steps_s, default=0.0)

    def _check_sign(self, epoch: Epoch, change_mps: Floats) -> None:
        """A system with too few satellites to tell follows the rest."""
        rows = np.isfinite(epoch.rate_mps + change_mps).nonzero()[0]
        rows = rows[np.diff(epoch.key[rows] >> 5, prepend=-1) != 0]  # a satellite's signals err together
        system, rate_mps, change_mps = epoch.key[rows] >> 11, epoch.rate_mps[rows], change_mps[rows]
        overall = sign_of(rate_mps, change_mps)
        for number in set((epoch.key >> 11).tolist()):
            if sign := sign_of(rate_mps[system == number], change_mps[system == number]) or overall:
                self.reversed[number] = sign < 0
        self._any_reversed = bool(self.reversed.any())


def _changes(before: Epoch | None, epoch: Epoch) -> tuple[Floats, Floats, bool]:
    """Of each row's code and phase. Then whether Doppler leapt, or some system's began: another format may have taken
    over, with the other sign."""
    code_change_m, phase_change_m = np.empty(len(epoch.key)), np.empty(len(epoch.key))
    key_before, before = (before.key, before) if before else (epoch.key[:0], epoch)
    leaps, began = _steps.changes(
        key_before, before.code_m, before.phase_m, before.rate_mps,
        epoch.key, epoch.code_m, epoch.phase_m, epoch.rate_mps, epoch.lost, _LEAP_MPS, code_change_m, phase_change_m,
    )  # fmt: skip
    return code_change_m, phase_change_m, leaps >= _FEWEST_RATES or began


def _whole_ms(change_m: Floats) -> int:
    middle_m = _fit.middle(change_m)
    return round(middle_m / MS_M) if math.isfinite(middle_m) else 0


def sign_of(rate_mps: Floats, change_mps: Floats) -> int:
    """1 if the rates follow the change of phase or code, -1 if they oppose it, and 0 if it can't be told.

    Each entry is another satellite's.
    """
    if len(rate_mps) < _FEWEST_RATES:
        return 0
    same, opposed = _spread(change_mps - rate_mps), _spread(change_mps + rate_mps)
    return 1 if opposed > 10 * same + 10 else -1 if same > 10 * opposed + 10 else 0


def _spread(misfit_mps: Floats) -> float:
    """How far most lie from the median, which takes up the clock's drift."""
    apart_mps = np.sort(np.abs(misfit_mps - _fit.middle(misfit_mps)))
    return float(apart_mps[max(len(apart_mps) // 2, _FEWEST_RATES - 1)])
