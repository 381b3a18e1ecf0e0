"""Room for the columns that a C decoder fills. rows.h names them in the same order."""

import numpy as np

from phasemend.gnss.epoch import Flags, Floats, Ints


def empty_rows(capacity: int) -> tuple[Ints, Floats, Flags]:
    """(key, channel, lock_low_ms, lock_high_ms), (code, phase, rate, C/N0) and (half_unknown, half_applied)."""
    return np.empty((4, capacity), np.int64), np.empty((4, capacity)), np.empty((2, capacity), np.bool_)
