"""The phase filter of _filter.c: it predicts every signal's phase, and offers each jump with its covariance."""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Floats, Ints
from phasemend.repair.events import Method
from phasemend.repair.geometry import _filter
from phasemend.repair.geometry.antenna import Prediction
from phasemend.repair.tracks.steps import Step

# What a row is to the filter in one epoch.
IGNORED = 0
LOCKED = 1  # continuous: it anchors the others
FLOATING = 2  # its jump is wanted
NEW = 3  # a new arc starts
SUSPECT = 4  # the receiver says locked, but it jumped
MISFIT = 5  # the filter starts over from this phase, after a jump that no slip explains
SOURCES: tuple[Method, ...] = ("combination", "geometry", "history", "combination")


@dataclass(frozen=True)
class NoiseModel:
    """Where learning starts, and what it leaves fixed."""

    white_m: float = 0.002  # L1 phase at 45 dB-Hz
    white_db_per_decade: float = 24.0
    fade_mpdb: float = 0.0016  # further noise for each dB that C/N0 is from its recent mean
    multipath_share: float = 0.02  # multipath's variance as a share of the white one
    multipath_s: float = 15.0
    walk_m2ps: float = 5e-7  # a satellite's random walk: its clock, mostly
    drift_mps: float = 0.0015  # the range rate that the model may lack
    drift_m2ps3: float = 5e-10
    drift_per_walk_ps2: float = 1e-4
    iono_mps: float = 0.002
    iono_m2ps3: float = 8e-10
    learning_s: float = 7.0
    forgetting_s: float = 30.0
    correlation_gain: float = 1.0
    outlier_sigmas: float = 3.5
    slip_cycles: float = 0.31  # a smaller unflagged jump is noise
    frailty_chi2: float = 8.0  # the most that being weak or fading counts towards being the outlier
    most_log_scale: float = 4.0  # the most that learning may add to a log variance
    rise_share: float = 0.5  # of `fade_mpdb`, where C/N0 is above its mean
    slow_share: float = 0.1  # the pace at which a satellite's lasting walk, its clock's, is learned
    accusing_nats: float = 3.5  # the surprise at which a locked phase is suspected


class Facts(NamedTuple):
    source: float  # an index into SOURCES
    fade_db: float  # C/N0 less its mean before the jump
    shadow_db: float  # how far the last C/N0 before the jump lay below its recent peak
    last_sigmas: float  # how well the last phase before the jump fitted
    gap_s: float
    surprise_nats: float  # how unlike the model's record on this signal the jump is


class Jumps(NamedTuple):
    jump_m: Floats  # NaN where nothing ties the signal to its past
    cov_m2: Floats
    facts: list[Facts]
    anchors: int  # satellites that stayed locked
    flicker_db: float  # how unsteady C/N0 has lately been, over all signals


class PhaseFilter:
    def __init__(self, max_gap_s: float, use_history: bool, model: NoiseModel | None = None) -> None:
        figures = np.array(astuple(model or NoiseModel()))
        self._state = np.zeros(_filter.create(figures, 0, None), np.uint8)
        _filter.create(figures, max_gap_s, self._state)
        self._use_history = use_history

    def screen(self, step: Step, epoch: Epoch, phase_m: Floats, role: Ints, ahead: Prediction) -> int:
        """Predict this epoch, and mark LOCKED rows that jumped as SUSPECT. Returns their count."""
        return _filter.screen(
            self._state, step.time_s, step.step_s, step.sampled_step_s, self._use_history and not ahead.moving,
            epoch.key, epoch.wavelength_m, epoch.cn0_dbhz, step.rate_mps, phase_m, role,
            ahead.views, ahead.before, ahead.move_m, ahead.cov_m2,
        )  # fmt: skip

    def jumps(self, role: Ints, rows: Ints) -> Jumps:
        """The jumps of these rows since `screen`, given the LOCKED ones."""
        count = len(rows)
        jump_m, cov_m2, facts = np.empty(count), np.empty((count, count)), np.empty((count, len(Facts._fields)))
        anchors, flicker_db = _filter.floats(self._state, role, rows, jump_m, cov_m2, facts)
        return Jumps(jump_m, cov_m2, list(map(Facts._make, facts.tolist())), anchors, flicker_db)

    def update(self, phase_m: Floats, role: Ints, ahead: Prediction) -> tuple[Floats, Floats]:
        """Take the epoch in. Returns the correction to the predicted motion and clock, and its covariance."""
        motion = np.empty((5, 4))
        _filter.update(self._state, phase_m, role, ahead.views, motion)
        return motion[0], motion[1:]

    def shift(self, key: int, shift_m: float, moved_now: bool) -> None:
        """The arc goes on so much higher. Unless this epoch's phase has `moved_now` too, that shows as a jump."""
        _filter.shift(self._state, key, shift_m, moved_now)
