"""Follows the antenna, and says how each satellite's modelled range changed since the last epoch."""

import math
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Floats, Ints
from phasemend.gnss.signals import LIGHT_MPS, SATELLITE_COUNT
from phasemend.orbits.geodesy import geodetic, local_axes
from phasemend.orbits.navigation import Navigation
from phasemend.orbits.position import locate
from phasemend.orbits.sky import RATE, TOWARD, Sky, empty_views
from phasemend.repair.geometry import constants
from phasemend.repair.geometry.motion import MotionModel
from phasemend.repair.options import RepairOptions
from phasemend.repair.tracks.steps import Step

_AT_REST = np.zeros(4)


class Prediction(NamedTuple):
    step_s: float
    sampled_step_s: float
    views: Floats  # now, and a step before, with the same ephemerides
    before: Floats
    move_m: Floats  # the displacement beyond the one that `views` assumes, then the clock's change
    cov_m2: Floats
    moving: bool = False  # known to be, so that no satellite's history predicts its phase
    velocity_mps: Floats = _AT_REST  # by this epoch's Doppler, and then the clock's rate

    def doppler_misfit_mps(self, satellite: Ints, rate_mps: Floats) -> Floats:
        """A reflection's Doppler is that of another direction. NaN without Doppler or an orbit."""
        views = self.views[satellite]
        misfit_mps: Floats = rate_mps - views[:, RATE] + views[:, TOWARD] @ self.velocity_mps[:3] - self.velocity_mps[3]
        return misfit_mps


class Geometry:
    def __init__(self, options: RepairOptions, navigation: Navigation) -> None:
        self._options = options
        self.sky = Sky(navigation)
        self.motion = MotionModel(options)
        self.position_ecef_m: Floats | None = None
        self.code_fix_ecef_m: Floats | None = None  # from this epoch's codes alone, if it was due a review
        self.views, self._before = empty_views(), empty_views()
        self._clock_m = 0.0
        self._moving_s = 0.0
        self._fixes = 0
        self._seen_s = np.full(SATELLITE_COUNT, -np.inf)
        self._selected = (-1, b"")
        self._reviewed_s = -np.inf

    @property
    def moving(self) -> bool:
        return self._moving_s > 0

    def predict(self, epoch: Epoch, step: Step) -> Prediction:
        self._seen_s[epoch.key >> 5] = step.time_s
        recent = (self._seen_s >= step.time_s - self._options.max_gap_s - 1).nonzero()[0]
        self.code_fix_ecef_m = None
        if self._options.geometry:
            self._review(epoch, step, recent)
        if self.position_ecef_m is None:
            return Prediction(step.step_s, step.sampled_step_s, self.views, self._before, np.zeros(4), np.eye(4))
        step_s = step.sampled_step_s
        jump_m = (step.step_s - step_s) * LIGHT_MPS
        assumed_m = self.motion.velocity_mps * step_s
        clock_m = self._clock_m + jump_m + float(assumed_m[3])
        # The two views differ by equation 5's "correction" (Carcanague's appendix A), from one ephemeris.
        self.sky.look(recent, epoch.gpst_ns - step.step_ns, self._clock_m, self.position_ecef_m, self._before)
        self.sky.look(recent, epoch.gpst_ns, clock_m, self.position_ecef_m + assumed_m[:3], self.views)
        beyond_m, cov_m2 = self.motion.predict(epoch, step, jump_m, self.views, self._before)
        return Prediction(
            step.step_s,
            step_s,
            self.views,
            self._before,
            beyond_m,
            cov_m2,
            self.moving,
            self.motion.velocity_mps,
        )

    def correct(self, ahead: Prediction, correction_m: Floats, cov_m2: Floats) -> None:
        """Take in what the phase made of the prediction."""
        if self.position_ecef_m is None:
            return
        if not math.isfinite(sum(correction_m.tolist())):
            raise FloatingPointError("the phase filter diverged")
        moved_m, least_m = self.motion.learn(ahead.sampled_step_s, correction_m, cov_m2, ahead.cov_m2)
        self.position_ecef_m = self.position_ecef_m + moved_m
        # Across a gap the move may be a poor guess, while this epoch's codes have already placed the antenna.
        fix_m = self.code_fix_ecef_m
        if fix_m is not None and np.linalg.norm(self.position_ecef_m - fix_m) > constants.FAR_M:
            self.position_ecef_m, self._fixes = fix_m, 1
        self._clock_m += float(ahead.move_m[3] + correction_m[3])
        self._moving_s = (
            constants.SETTLING_S if least_m > constants.STILL_MPS * ahead.step_s else self._moving_s - ahead.step_s
        )

    def _review(self, epoch: Epoch, step: Step, satellites: np.ndarray) -> None:
        selected = self.sky.navigation.version, satellites.tobytes()
        due = step.time_s - self._reviewed_s >= (
            constants.REVIEW_S if self._fixes >= constants.FIRST_FIXES else constants.FIRST_REVIEW_S
        )
        if due or selected != self._selected:
            self._selected = selected
            self.sky.select(satellites, epoch.gpst_ns, epoch.week_known)
        if not due or not self.sky.chosen:
            return
        self._reviewed_s = step.time_s
        moved_m = self.motion.velocity_mps * step.step_s
        known_m = self.position_ecef_m
        fix = locate(self.sky, epoch, None if known_m is None else known_m + moved_m[:3], self._clock_m)
        if fix is None:
            return
        self.code_fix_ecef_m = fix[0]
        # The position and the clock are those of the epoch before, from which the step is taken.
        position_m = fix[0] - moved_m[:3]
        self._clock_m = fix[1] - moved_m[3] - (step.step_s - step.sampled_step_s) * LIGHT_MPS
        if known_m is None or np.linalg.norm(position_m - known_m) > constants.FAR_M:
            self._fixes = 0
        self._fixes += 1
        # Phase carries the position between code fixes, which only have to keep it from wandering.
        self.position_ecef_m = (
            position_m
            if known_m is None
            else known_m + (position_m - known_m) / min(self._fixes, constants.AVERAGED_FIXES)
        )
        self.sky.settle(self.position_ecef_m)
        self.motion.face(local_axes(*geodetic(self.position_ecef_m)[:2])[2])
