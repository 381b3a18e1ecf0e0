from phasemend.gnss.epoch import Floats, Ints

PAST_COLUMNS: int
PAST_APART_M: int

def measure(
    past: Floats,
    first_key: Ints,
    key: Ints,
    phase_m: Floats,
    miss_m: Floats,
    time_s: float,
    limit_m: float,
    first: Ints,
    /,
) -> int:
    """Each row's `first` band is a row too, or -1. Its miss is NaN unless both have phase, and had before."""

def remember(
    past: Floats,
    first_key: Ints,
    key: Ints,
    phase_m: Floats,
    miss_m: Floats,
    time_s: float,
    limit_m: float,
    since_s: float,
    memory_s: float,
    /,
) -> None:
    """A miss within the limit teaches the drift, if both bands have gone out after `since_s`."""
