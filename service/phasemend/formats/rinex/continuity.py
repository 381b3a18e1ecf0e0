"""Which phases may have lost lock. RINEX has no lock time, so it promises nothing across a gap."""

from collections import deque
from statistics import median_low

import numpy as np

from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.gnss.signals import KEY_COUNT

_GAP_INTERVALS = 1.5


class Continuity:
    def __init__(self) -> None:
        self._serial = 1
        self._seen_serial = np.zeros(KEY_COUNT, np.int64)  # the epoch of each signal's last phase
        self._wavelength_m = np.zeros(KEY_COUNT)
        self._gpst_ns: int | None = None
        self._repeated = False
        self._steps_ns: deque[int] = deque(maxlen=5)

    def interrupt(self) -> None:
        self._serial += 1

    def advance(self, gpst_ns: int, stated_interval_ns: int | None) -> None:
        """Start an epoch. The stated interval is often stale, so it counts only until steps have been seen."""
        if self._gpst_ns is not None:
            step_ns = gpst_ns - self._gpst_ns
            usual_ns = median_low(self._steps_ns) if self._steps_ns else stated_interval_ns or step_ns
            # Repair drops a repeated epoch, and with it any flag, so the one after it promises nothing either.
            if self._repeated or not 0 < step_ns <= _GAP_INTERVALS * usual_ns:
                self.interrupt()
            self._repeated = step_ns == 0
            if step_ns > 0:
                self._steps_ns.append(step_ns)
        self._gpst_ns = gpst_ns
        self._serial += 1

    def lost(self, key: Ints, has_phase: Flags, wavelength_m: Floats, flagged: Flags) -> Flags:
        """A flag that came without a phase needs no memory: the next phase follows an absence."""
        unbroken = (self._seen_serial[key] == self._serial - 1) & (self._wavelength_m[key] == wavelength_m)
        self._seen_serial[key[has_phase]] = self._serial
        self._wavelength_m[key] = wavelength_m
        lost: Flags = has_phase & (flagged | ~unbroken)
        return lost


class AsFlagged(Continuity):
    """How an engine reads the file: lock holds across any gap, unless a flag says otherwise."""

    def __init__(self) -> None:
        super().__init__()
        self._waiting = np.zeros(KEY_COUNT, np.bool_)  # flags that came without a phase

    def lost(self, key: Ints, has_phase: Flags, wavelength_m: Floats, flagged: Flags) -> Flags:
        due = flagged | self._waiting[key]
        self._waiting[key] = due & ~has_phase
        lost: Flags = due & has_phase
        return lost
