"""The motion model of _motion.c: the antenna's displacement and the clock's change over one step."""

import math

import numpy as np

from phasemend.gnss.epoch import Epoch, Floats
from phasemend.orbits.sky import TRUSTED_DOUBT_MPS
from phasemend.repair.geometry import _motion
from phasemend.repair.geometry.constants import MotionTuning
from phasemend.repair.geometry.doppler import sigma_table_mps
from phasemend.repair.geometry.layout import packed
from phasemend.repair.options import RepairOptions
from phasemend.repair.tracks.steps import Step

_TUNING = packed(_motion.layout()["tuning"].split(), MotionTuning()._asdict())
_KINDS = _motion.layout()["kinds"].lower().split()


class MotionModel:
    """Vectors hold ECEF x, y and z, then the clock."""

    def __init__(self, options: RepairOptions) -> None:
        self._state = np.zeros(_motion.size())
        mask_sine = math.sin(math.radians(options.elevation_mask_deg))
        sigma_mps = sigma_table_mps(options.doppler_prior)
        kind = _KINDS.index(options.motion)
        start, end = _motion.create(self._state, _TUNING, kind, mask_sine, TRUSTED_DOUBT_MPS, sigma_mps)
        self.velocity_mps = self._state[start:end]

    def face(self, up: Floats) -> None:
        _motion.face(self._state, np.ascontiguousarray(up))

    def predict(self, epoch: Epoch, step: Step, jump_m: float, views: Floats, before: Floats) -> tuple[Floats, Floats]:
        """The move beyond the one at the last velocity, which `views` assume, and its covariance."""
        beyond_m, cov_m2 = np.empty(4), np.empty((4, 4))
        _motion.predict(
            self._state, step.sampled_step_s, jump_m, epoch.key, step.rate_mps, epoch.cn0_dbhz, step.code_change_m,
            views, before, beyond_m, cov_m2,
        )  # fmt: skip
        return beyond_m, cov_m2

    def learn(self, step_s: float, correction_m: Floats, cov_m2: Floats, prior_m2: Floats) -> tuple[Floats, float]:
        """Take in what the phase made of the prediction. Returns the displacement, and the least it can have been."""
        moved_m = np.empty(3)
        return moved_m, _motion.learn(self._state, step_s, correction_m, cov_m2, prior_m2, moved_m)
