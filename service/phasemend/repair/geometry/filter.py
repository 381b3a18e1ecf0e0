"""The phase filter of _filter.c: it predicts every signal's phase, and offers each jump with its covariance."""

from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Floats, Ints
from phasemend.repair.events import Method
from phasemend.repair.geometry import _filter
from phasemend.repair.geometry.antenna import Prediction
from phasemend.repair.geometry.constants import FilterTuning
from phasemend.repair.geometry.layout import packed, require_same
from phasemend.repair.tracks.steps import Step

_LAYOUT = {name: words.split() for name, words in _filter.layout().items()}
_TUNING = packed(_LAYOUT["tuning"], FilterTuning()._asdict())

# What a row is to the filter in one epoch.
IGNORED = _LAYOUT["roles"].index("IGNORED")
LOCKED = _LAYOUT["roles"].index("LOCKED")  # continuous: it anchors the others
FLOATING = _LAYOUT["roles"].index("FLOATING")  # its jump is wanted
NEW = _LAYOUT["roles"].index("NEW")  # a new arc starts
SUSPECT = _LAYOUT["roles"].index("SUSPECT")  # the receiver says locked, but it jumped
MISFIT = _LAYOUT["roles"].index("MISFIT")  # the filter starts over from this phase, after a jump that no slip explains

_METHODS: dict[str, Method] = {
    "BY_NOTHING": "combination",
    "BY_GEOMETRY": "geometry",
    "BY_HISTORY": "history",
    "BY_DOPPLER": "combination",
}
SOURCES = tuple(_METHODS[name] for name in _LAYOUT["sources"])


class Facts(NamedTuple):
    """The fields of FACTS in jumps.h, in its order."""

    source: float  # an index into SOURCES
    fade_db: float  # C/N0 less its mean before the jump
    shadow_db: float  # how far the last C/N0 before the jump lay below its recent peak
    last_sigmas: float  # how well the last phase before the jump fitted
    gap_s: float
    surprise_nats: float  # how unlike the model's record on this signal the jump is


require_same(_LAYOUT["facts"], Facts._fields)


class Jumps(NamedTuple):
    jump_m: Floats  # NaN where nothing ties the signal to its past
    cov_m2: Floats
    facts: list[Facts]
    anchors: int  # satellites that stayed locked
    flicker_db: float  # how unsteady C/N0 has lately been, over all signals


class PhaseFilter:
    def __init__(self, max_gap_s: float, use_history: bool) -> None:
        self._state = np.zeros(_filter.size(), np.uint8)
        _filter.create(self._state, _TUNING, max_gap_s)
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
