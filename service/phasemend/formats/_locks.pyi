from phasemend.gnss.epoch import Flags, Floats, Ints

LOCK_COLUMNS: int

def update(locks: Ints, time_ms: int, key: Ints, phase: Floats, low_ms: Ints, high_ms: Ints, lost: Flags, /) -> None:
    """Fills `lost`, and brings `locks` (LOCK_COLUMNS numbers a key) up to date."""
