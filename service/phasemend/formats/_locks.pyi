from phasemend.gnss.epoch import Flags, Floats, Ints

LOCK_COLUMNS: int

def update(locks: Ints, time_ms: int, key: Ints, phase: Floats, low_ms: Ints, high_ms: Ints, lost: Flags, /) -> None:
    """Fills `lost`, and brings `locks` (LOCK_COLUMNS numbers a key) up to date."""

def strangers(
    reach_ms: int, key: Ints, low_ms: Ints, high_ms: Ints, old_key: Ints, old_low_ms: Ints, old_high_ms: Ints, /
) -> tuple[int, list[int]]:
    """How many signals go on from a lock in the old epoch, and the keys of those whose lock times don't fit it."""
