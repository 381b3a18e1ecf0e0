"""Predicts the antenna's displacement and the clock's change over one step, and learns how well it does."""

import math

import numpy as np

from phasemend.gnss.epoch import Floats
from phasemend.orbits.sky import TRUSTED_DOUBT_MPS
from phasemend.repair import _fit
from phasemend.repair.doppler import DopplerWeights
from phasemend.repair.options import RepairOptions

_LEARNING_S = 30.0
_SLOPE = 0.02  # Carcanague's section 3.2: a land vehicle's vertical speed as a share of its speed
_JERK_SHARE = 0.08  # the part of a change of velocity that the mean of its two ends may miss
_INFLATION = 1.2
_CLOCK_JUMP_M = 3.0
_USELESS_M2PS2 = 100.0
_FLOOR_M2PS3 = (1e-4, 1e-4, 4e-4)


class MotionModel:
    """Vectors hold ECEF x, y and z, then the clock, in metres or metres a second."""

    def __init__(self, options: RepairOptions) -> None:
        self._motion = options.motion
        self._mask_sine = math.sin(math.radians(options.elevation_mask_deg))
        self._weights = DopplerWeights(options.doppler_prior)
        self.velocity_mps = np.zeros(4)
        self.has_doppler = False
        self._doppler_cov = np.zeros((4, 4))
        self._doppler_scale2 = 0.25
        # Horizontal, vertical and clock error beyond Doppler's own noise: coasting, and from the mean Doppler.
        self._excess_m2ps3 = ([1.0, 0.3, 100.0], [0.02, 0.01, 0.02])
        self._clock_offsets_mps = [0.0]  # Doppler and phase may disagree on the clock's rate
        self._code_m2 = 1.0
        self._by_doppler = self._by_code = False
        self._moved = False  # whether there has been any velocity yet
        self._formal_m2 = (0.0, 0.0, 0.0)
        self._move_m = np.zeros(4)
        self._doppler_clock_m = 0.0
        self.face(np.array([0.0, 0.0, 1.0]))

    def face(self, up: Floats) -> None:
        self._up = np.append(up, 0)
        vertical, clock = np.outer(self._up, self._up), np.diag([0.0, 0, 0, 1])
        self._shapes = np.array([np.eye(4) - vertical - clock, vertical, clock]).reshape(3, 16)

    def predict(self, step_s: float, views: Floats, misfit_mps: Floats, cn0_dbhz: Floats) -> tuple[Floats, Floats]:
        """The move and its covariance, from each signal's view and its Doppler less the satellite's share."""
        before_mps, before_cov, had_doppler = self.velocity_mps, self._doppler_cov, self.has_doppler
        speed_mps = math.hypot(*before_mps[:3].tolist())
        self._solve_doppler(views, misfit_mps, self._weights.sigma_mps(speed_mps, cn0_dbhz))
        self._by_doppler = had_doppler and self.has_doppler
        self._by_code = False
        if self.has_doppler and not self._moved:
            before_mps = self.velocity_mps
        self._moved = self.has_doppler or self._moved
        excess = [value * step_s**3 for value in self._excess_m2ps3[self._by_doppler]]
        move_m = (before_mps + self.velocity_mps) * (step_s / 2)
        cov_m2 = (before_cov + self._doppler_cov) * (self._by_doppler * step_s**2 / 4)
        if self._by_doppler:
            change_mps = math.hypot(*(self.velocity_mps - before_mps)[:3].tolist())
            excess[0] += (_JERK_SHARE * change_mps * step_s) ** 2
            self._doppler_clock_m = float(move_m[3])
            offset_mps = sorted(self._clock_offsets_mps)[len(self._clock_offsets_mps) // 2]
            move_m[3] += offset_mps * step_s * (abs(offset_mps) > 0.3)
        else:
            excess = [max(value * step_s, value) + 0.25 * step_s**4 * had_doppler for value in excess]
        self._formal_m2 = self._split(cov_m2)
        cov_m2 = (cov_m2 + (excess @ self._shapes).reshape(4, 4)) * _INFLATION
        if self._motion == "static":
            for axis in np.eye(4)[:3]:
                _constrain(move_m, cov_m2, axis, 1e-6)
        elif self._motion == "land":
            _constrain(move_m, cov_m2, self._up, ((_SLOPE * speed_mps + 0.02) * step_s) ** 2)
        self._move_m = move_m
        return move_m, cov_m2

    def check_clock(self, code_step_m: float, cov_m2: Floats) -> None:
        """Code shows a jump of the clock that Doppler can't. Changes the predicted move and `cov_m2` in place."""
        apart_m = code_step_m - self._move_m[3]
        if abs(apart_m) > _CLOCK_JUMP_M + 4 * math.sqrt(self._code_m2):
            self._move_m[3], self._by_code = code_step_m, True
            cov_m2[3, 3] += self._code_m2
        elif not math.isnan(apart_m):
            self._code_m2 += (apart_m**2 - self._code_m2) / 20

    def learn(self, step_s: float, correction_m: Floats, cov_m2: Floats, prior_m2: Floats) -> None:
        """Take in what the phase made of the predicted move."""
        if not self.has_doppler:
            velocity_mps = (self._move_m + correction_m) / step_s
            self.velocity_mps = (
                velocity_mps if abs(velocity_mps[3]) < 3e4 else np.append(velocity_mps[:3], self.velocity_mps[3])
            )
        left_m2, error_m2, before_m2 = (
            self._split(cov_m2),
            self._split(np.outer(correction_m, correction_m)),
            self._split(prior_m2),
        )
        excess = self._excess_m2ps3[self._by_doppler]
        rate = min(max(step_s, 0.3), 2) / _LEARNING_S
        for axis in range(2 if self._by_code or abs(correction_m[3]) > 3e4 else 3):
            if left_m2[axis] < before_m2[axis] / 2:
                sample = (error_m2[axis] + left_m2[axis] - self._formal_m2[axis]) / step_s**3
                excess[axis] = max(
                    excess[axis] + (min(sample, 50 * excess[axis] + 0.1) - excess[axis]) * rate, _FLOOR_M2PS3[axis]
                )
        if self._by_doppler and left_m2[2] < 0.01:
            offset_mps = (self._move_m[3] + correction_m[3] - self._doppler_clock_m) / step_s
            self._clock_offsets_mps = [*self._clock_offsets_mps[-14:], float(offset_mps)]

    def _solve_doppler(self, views: Floats, misfit_mps: Floats, sigma_mps: Floats) -> None:
        solution = np.empty(21)
        self.has_doppler = _fit.fit(views, self._mask_sine, TRUSTED_DOUBT_MPS, misfit_mps, sigma_mps, solution) > 0
        # Several signals of only three satellites give a solution too, with a covariance that would ruin the filter.
        self.has_doppler = self.has_doppler and 0 < sum(solution[4:20:5].tolist()) < _USELESS_M2PS2
        if self.has_doppler:
            scale2 = float(solution[20]) ** 2
            self._doppler_scale2 += (min(scale2, 10 * self._doppler_scale2) - self._doppler_scale2) / 10
            self.velocity_mps = solution[:4]
            self._doppler_cov = solution[4:20].reshape(4, 4) * ((scale2 + self._doppler_scale2) / 2)

    def _split(self, cov: Floats) -> tuple[float, float, float]:
        horizontal, vertical, clock = (self._shapes @ cov.reshape(16)).tolist()
        return horizontal / 2, vertical, clock


def _constrain(move_m: Floats, cov_m2: Floats, axis: Floats, variance_m2: float) -> None:
    """Observe no move along this axis."""
    spread = cov_m2 @ axis
    gain = spread / (axis @ spread + variance_m2)
    move_m -= gain * (axis @ move_m)
    cov_m2 -= np.outer(gain, spread)
