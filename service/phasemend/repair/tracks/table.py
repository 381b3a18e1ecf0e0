"""One track per satellite and exact signal: its arc, our own lock time, and the shift that keeps it whole.

Phase out is phase in plus `shift_cycles`, always a whole number of half cycles.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.signals import KEY_COUNT
from phasemend.repair.events import Cause

# Fine phase in an MSM spans ±1171 m about the satellite's rough range, and a code lies within 292 m of that.
WIDEST_APART_M = 850.0
_ATTENTION = 0
_REPEAT_S = 6.0


class Looks(NamedTuple):
    """What the epochs so far have said of a jump."""

    slip_cycles: float  # the best candidate at the latest
    risk: float
    log_odds: float = 0.0  # for it, as a weighted mean
    weight: float = 0.0
    sigma_cycles: float = 0.0


@dataclass(slots=True)
class Doubt:
    """A jump that isn't settled. The phase is withheld, unless the arc has already been `broken`."""

    cause: Cause
    since_s: float  # the first epoch of this return
    seen_s: float  # the latest epoch that had phase
    may_wait: bool = True
    verdict: bool = False  # the receiver has just settled a half cycle that we had resolved
    broken: bool = False  # the phase goes out unresolved on a new arc, and only its half cycle is still sought
    announced: bool = False
    looks: Looks | None = None
    surprise_nats: float = 0.0  # of a silent slip, when it was first seen


def receiver_flags(epoch: Epoch) -> Ints:
    """The half-cycle flags as one number from 1 to 4."""
    flags: Ints = 1 + epoch.half_unknown.view(np.int8) + 2 * epoch.half_applied.view(np.int8)
    return flags


class Tracks:
    """Columns indexed by key."""

    def __init__(self) -> None:
        self.open = np.zeros(KEY_COUNT, bool)
        self.arc = np.zeros(KEY_COUNT, np.int64)  # rises with each new arc
        self.start_s = np.zeros(KEY_COUNT)
        self.trusted_s = np.zeros(KEY_COUNT)  # the last phase that went out and anchored the filter
        self.shift_cycles = np.zeros(KEY_COUNT)
        self.unresolved = np.zeros(KEY_COUNT, bool)  # as the output says
        self.flags = np.zeros(KEY_COUNT, np.int8)  # the receiver's, at the last phase
        self.lost_s = np.zeros(KEY_COUNT)
        self.unconfirmed_risk = np.zeros(KEY_COUNT)  # of repairs that await the receiver's half-cycle verdict
        self.doubts: dict[int, Doubt] = {}
        self.wavelength_m: dict[int, float] = {}
        self._silent_slips: dict[int, list[tuple[float, float]]] = {}  # the time and the cycles of the last two
        self._expected = np.zeros(KEY_COUNT, np.int8)  # the flags with which a phase needs no attention

    def changed(self, epoch: Epoch, flags: Ints) -> Flags:
        changed: Flags = (self._expected.take(epoch.key) != flags) | epoch.lost
        return changed

    def phase_m(self, epoch: Epoch) -> Floats:
        """Where the wavelength is unknown, so is the result."""
        return epoch.phase_m + self.shift_cycles.take(epoch.key) * epoch.wavelength_m

    def lock_ms(self, key: Ints, time_s: float) -> Ints:
        return ((time_s - self.start_s.take(key)) * 1000 * self.open.take(key)).round().astype(np.int64)

    def start(self, key: int, time_s: float, unresolved: bool) -> None:
        self.open[key], self.start_s[key], self.unresolved[key] = True, time_s, unresolved
        self.arc[key] += 1

    def settle(self, key: int) -> None:
        self.doubts.pop(key, None)
        self._expected[key] = self.flags[key]

    def watch(self, key: int) -> None:
        self._expected[key] = _ATTENTION

    def doubt(self, key: int, doubt: Doubt) -> None:
        self.doubts[key] = doubt
        self.watch(key)

    def close(self, keys: Ints) -> None:
        self.open[keys], self._expected[keys] = False, _ATTENTION
        for key in keys.tolist():
            self.doubts.pop(key, None)

    def note_silent_slip(self, key: int, time_s: float, slip_cycles: float) -> None:
        self._silent_slips[key] = [*self._silent_slips.get(key, [])[-1:], (time_s, slip_cycles)]

    def keeps_slipping(self, key: int, time_s: float, slip_cycles: float) -> bool:
        """Whether this would be the third silent slip of one sign in a short while."""
        past = self._silent_slips.get(key, ())
        return len(past) == 2 and all(time_s - then_s < _REPEAT_S and by * slip_cycles > 0 for then_s, by in past)

    def recentre(self, key: int, apart_m: float, wavelength_m: float) -> None:
        """Drop the shift, keeping only the whole cycles that hold the phase near its code."""
        self.wavelength_m[key] = wavelength_m
        self.shift_cycles[key] = -round(apart_m / wavelength_m) if abs(apart_m) > WIDEST_APART_M * 0.6 else 0
