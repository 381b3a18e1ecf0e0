"""Turns a receiver's lock times into `Epoch.lost`.

A counter that is coarse or saturated gives a range, not a value. Lock held if the whole range reaches back to the
signal's previous phase, and the counter has not fallen since, even in an epoch without phase.
"""

import numpy as np

from phasemend.formats import _locks
from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.gnss.signals import KEY_COUNT
from phasemend.gnss.time import MS_NS


class LockWatch:
    def __init__(self) -> None:
        self._locks = np.zeros((KEY_COUNT, _locks.LOCK_COLUMNS), np.int64)
        self._gpst_ns: int | None = None

    def lost(self, gpst_ns: int, key: Ints, phase: Floats, low_ms: Ints, high_ms: Ints) -> Flags:
        """Each lock time is at least `low_ms` and less than `high_ms`. A `low_ms` of -1 means none was reported."""
        lost = np.empty(len(key), np.bool_)
        # Repair drops a repeated epoch, so a loss seen only there must show again in the next.
        locks, self._gpst_ns = self._locks.copy() if gpst_ns == self._gpst_ns else self._locks, gpst_ns
        _locks.update(locks, gpst_ns // MS_NS, key, phase, low_ms, high_ms, lost)
        return lost
