"""The columns that a decoder fills, and the epoch that they make. rows.h defines them, and `_rows` names them."""

import numpy as np

from phasemend.formats import _rows
from phasemend.formats.decoder import Context
from phasemend.formats.locks import LockWatch
from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.signals import wavelengths_m
from phasemend.gnss.time import WEEK_NS


def empty_rows(capacity: int) -> tuple[Ints, Floats, Flags]:
    """(key, channel, lock_low_ms, lock_high_ms), (code, phase, rate, C/N0) and (half_unknown, half_applied)."""
    return (
        np.empty((_rows.INT_COLUMNS, capacity), np.int64),
        np.empty((_rows.FLOAT_COLUMNS, capacity)),
        np.empty((_rows.FLAG_COLUMNS, capacity), np.bool_),
    )


def receiver_epoch(
    context: Context, locks: LockWatch, gpst_ns: int, ints: Ints, floats: Floats, flags: Flags, moved_m: float = 0.0
) -> Epoch:
    """From rows in key order, with phase in cycles and Doppler in hertz. A time in week 0 has no known week."""
    week_known = gpst_ns >= WEEK_NS
    if week_known:
        context.calendar.set(gpst_ns)
    context.binary_gpst_ns = gpst_ns
    key, channel = ints[_rows.KEY], ints[_rows.CHANNEL]
    wavelength_m = wavelengths_m(key, channel)
    phase_m = floats[_rows.PHASE] * wavelength_m + moved_m
    return Epoch(
        gpst_ns=gpst_ns,
        week_known=week_known,
        key=key,
        channel=channel,
        wavelength_m=wavelength_m,
        code_m=floats[_rows.CODE] + moved_m,
        phase_m=phase_m,
        rate_mps=floats[_rows.RATE] * -wavelength_m,
        cn0_dbhz=floats[_rows.CN0],
        lost=locks.lost(gpst_ns, key, phase_m, ints[_rows.LOCK_LOW_MS], ints[_rows.LOCK_HIGH_MS]),
        half_unknown=flags[_rows.HALF_UNKNOWN],
        half_applied=flags[_rows.HALF_APPLIED],
        station_id=context.station_id,
    )
