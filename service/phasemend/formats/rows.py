"""The columns that a decoder fills, and the epoch that they make. rows.h names them in the same order."""

import numpy as np

from phasemend.formats.decoder import Context
from phasemend.formats.locks import LockWatch
from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.signals import wavelengths_m
from phasemend.gnss.time import WEEK_NS

NO_LOCK_TIME = -1
UNBOUNDED_MS = 2**31 - 1


def empty_rows(capacity: int) -> tuple[Ints, Floats, Flags]:
    """(key, channel, lock_low_ms, lock_high_ms), (code, phase, rate, C/N0) and (half_unknown, half_applied)."""
    return np.empty((4, capacity), np.int64), np.empty((4, capacity)), np.empty((2, capacity), np.bool_)


def receiver_epoch(
    context: Context, locks: LockWatch, gpst_ns: int, ints: Ints, floats: Floats, flags: Flags, moved_m: float = 0.0
) -> Epoch:
    """From rows in key order, with phase in cycles and Doppler in hertz. A time in week 0 has no known week."""
    week_known = gpst_ns >= WEEK_NS
    if week_known:
        context.calendar.set(gpst_ns)
    context.binary_gpst_ns = gpst_ns
    key, channel = ints[0], ints[1]
    wavelength_m = wavelengths_m(key, channel)
    phase_m = floats[1] * wavelength_m + moved_m
    return Epoch(
        gpst_ns=gpst_ns,
        week_known=week_known,
        key=key,
        channel=channel,
        wavelength_m=wavelength_m,
        code_m=floats[0] + moved_m,
        phase_m=phase_m,
        rate_mps=floats[2] * -wavelength_m,
        cn0_dbhz=floats[3],
        lost=locks.lost(gpst_ns, key, phase_m, ints[2], ints[3]),
        half_unknown=flags[0],
        half_applied=flags[1],
        station_id=context.station_id,
    )
