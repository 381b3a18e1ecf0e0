"""One track per satellite and exact signal: its state, our own lock time, and the shift that keeps its arc whole.

Phase out is phase in plus `shift_cycles` and `aligned_m`, each always a whole number of half cycles.
"""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.signals import KEY_COUNT
from phasemend.repair.events import Cause, Method
from phasemend.repair.tracks.steps import Step

# Fine phase in an MSM spans ±1171 m about the satellite's rough range, and a code lies within 292 m of that.
WIDEST_APART_M = 850.0
ROOMY_APART_M = 0.6 * WIDEST_APART_M  # a new arc starts within this, so that it has room to drift
_NO_FLAGS = 0  # never equal to `receiver_flags`


class State(IntEnum):
    """A signal's life, drawn in docs/architecture.md. A signal without phase is lost, and keeps its state."""

    BROKEN = 0  # there is no arc
    SETTLING = 1  # a new arc's phase is withheld until it is steady
    HELD = 2  # the phase has jumped, and is withheld while the arc may still be mended
    UNRESOLVED = 3  # the arc goes out with its half cycle unknown
    MENDED = 4  # the arc goes out resolved on our word, and awaits the receiver's verdict
    LOCKED = 5  # the arc goes out resolved on the receiver's word


class Finding(NamedTuple):
    """A jump as one epoch's evidence shows it."""

    method: Method
    slip_cycles: float  # the likeliest
    risk: float  # that it is wrong
    float_cycles: float  # given the slips that were fixed on other satellites
    sigma_cycles: float
    epoch_cycles: float = math.nan  # from this epoch alone, and given the locked signals only
    epoch_variance_cycles2: float = math.nan
    surprise_nats: float = 0.0  # how unlike the model's record on this signal the jump is


NOTHING = Finding("none", math.nan, 1.0, math.nan, math.nan)


@dataclass(slots=True)
class Hold:
    """What is known of a HELD signal's jump."""

    cause: Cause
    since_s: float
    unconfirmed: bool = False  # it was MENDED before
    verdict: bool = False  # the receiver has just settled a half cycle that we had resolved
    repeated: bool = False  # the epoch before was a loss too
    run_s: float = math.inf  # for how long the phase had been steady before
    announced: bool = False
    estimates: list[Finding] = field(default_factory=list)  # since the receiver may last have moved the phase


def receiver_flags(epoch: Epoch) -> Ints:
    """The half-cycle flags as one number from 1 to 4."""
    flags: Ints = 1 + epoch.half_unknown.view(np.int8) + 2 * epoch.half_applied.view(np.int8)
    return flags


class Tracks:
    """Columns indexed by key."""

    def __init__(self) -> None:
        self.state = np.zeros(KEY_COUNT, np.int8)
        self.arc = np.zeros(KEY_COUNT, np.int64)  # rises with each new arc
        self.tied_s = np.zeros(KEY_COUNT)  # when the arc's first phase came in
        self.start_s = np.zeros(KEY_COUNT)  # and when it went out
        self.trusted_s = np.zeros(KEY_COUNT)  # the last phase that anchored the filter
        self.lost_s = np.zeros(KEY_COUNT)  # the receiver's last report of a loss
        self.steady_s = np.zeros(KEY_COUNT)  # since when the phase has neither been lost nor jumped
        self.withheld_s = np.zeros(KEY_COUNT)  # the first of the present run of withheld phases
        self.last_withheld_s = np.full(KEY_COUNT, -np.inf)
        self.shift_cycles = np.zeros(KEY_COUNT)
        self.aligned_m = np.zeros(KEY_COUNT)  # added to the whole arc as it goes out; the methods never see it
        self.flags = np.zeros(KEY_COUNT, np.int8)  # the receiver's, at the last phase
        self.tells_shifts = False  # the receiver says when it moves a phase by half a cycle
        self.holds: dict[int, Hold] = {}
        self.wavelength_m: dict[int, float] = {}
        self.silent_slips: dict[int, list[tuple[float, float]]] = {}  # the time and the cycles of the last few
        self.overruled_s: dict[int, float] = {}  # since when an arc is half a cycle from the receiver's word
        self._quiet_flags = np.zeros(KEY_COUNT, np.int8)  # those with which a phase needs no attention

    def need_attention(self, epoch: Epoch, flags: Ints) -> Flags:
        changed: Flags = (self._quiet_flags.take(epoch.key) != flags) | epoch.lost
        return changed

    def state_of(self, key: int) -> int:
        """As a plain number: numpy takes microseconds to compare its own with a `State`."""
        state: int = self.state.item(key)
        return state

    def phase_m(self, epoch: Epoch) -> Floats:
        """Where the wavelength is unknown, so is the result."""
        return epoch.phase_m + self.shift_cycles.take(epoch.key) * epoch.wavelength_m

    def lock_ms(self, key: Ints, time_s: float) -> Ints:
        running = self.state.take(key) >= int(State.HELD)
        lock_ms: Ints = np.rint((time_s - self.start_s.take(key)) * 1000 * running).astype(np.int64)
        return lock_ms

    def withheld_for_s(self, key: int, step: Step) -> float:
        """An epoch without the phase ends the count: its next return is another."""
        running = step.time_s - self.last_withheld_s.item(key) < 1.5 * step.step_s
        return step.time_s - float(self.withheld_s[key]) if running else 0.0

    def may_withhold(self, key: int, step: Step, max_hold_s: float) -> bool:
        return self.withheld_for_s(key, step) + step.step_s <= max_hold_s + 1e-3

    def withhold(self, key: int, step: Step) -> None:
        self.withheld_s[key] = step.time_s - self.withheld_for_s(key, step)
        self.last_withheld_s[key] = step.time_s

    def enter(self, key: int, state: State, *, watched: bool = False) -> None:
        """A withheld or `watched` phase is triaged at every epoch, and any other only when its flags change."""
        self.state[key] = int(state)
        self._quiet_flags[key] = _NO_FLAGS if watched or state <= State.HELD else self.flags[key]
        if state != State.HELD:
            self.holds.pop(key, None)
        if state not in (State.HELD, State.LOCKED):
            self.overruled_s.pop(key, None)

    def close(self, keys: Ints) -> None:
        for key in keys.tolist():
            self.enter(key, State.BROKEN)

    def recentre(self, key: int, apart_m: float, wavelength_m: float) -> None:
        """Drop the shift, keeping only the whole cycles that hold the phase near its code."""
        self.wavelength_m[key] = wavelength_m
        self.shift_cycles[key] = -round(apart_m / wavelength_m) if abs(apart_m) > ROOMY_APART_M else 0
        self.aligned_m[key] = 0
