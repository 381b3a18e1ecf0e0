from phasemend.gnss.epoch import Flags, Floats, Ints

def changes(
    key_before: Ints,
    code_before_m: Floats,
    phase_before_m: Floats,
    rate_before_mps: Floats,
    key: Ints,
    code_m: Floats,
    phase_m: Floats,
    rate_mps: Floats,
    lost: Flags,
    leap_mps: float,
    code_change_m: Floats,
    phase_change_m: Floats,
    /,
) -> tuple[int, bool]:
    """Fills the changes, with NaN where a value is new or lock was lost.

    Returns how many rates leapt, and whether some system has rates of which none goes on from the epoch before.
    """
