from phasemend.gnss.epoch import Flags, Floats, Ints

def unpack(
    meas_epoch: bytes,
    meas_extra: bytes,
    satellites: Ints,
    first_keys: Ints,
    wavelengths_m: Floats,
    counters: Ints,
    ints: Ints,
    floats: Floats,
    flags: Flags,
    /,
) -> tuple[int, int, int, int] | None:
    """Fills `empty_rows` from whole blocks, and at each row's key `counters` with CumLossCont or -1.

    Returns how many rows; a bit for each signal number that was left out; and whether another antenna, and a GLONASS
    satellite without a slot, were. None if MeasEpoch is shorter than it announces.
    """
