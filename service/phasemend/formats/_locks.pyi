from phasemend.gnss.epoch import Flags, Floats, Ints

def update(locks: Ints, time_ms: int, key: Ints, phase: Floats, low_ms: Ints, high_ms: Ints, lost: Flags, /) -> None:
    """Fills `lost`, and brings `locks` (four numbers a key) up to date."""
