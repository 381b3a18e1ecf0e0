from phasemend.gnss.epoch import Flags, Floats, Ints

BLOCK_SIZE: int
SIG_ID: int  # its offset in a block
GNSS_IDS: int
SIGNAL_IDS: int

def unpack(
    blocks: bytes,
    first_keys: Ints,
    max_cpstdev: int,
    shift_geo: bool,
    names_signals: bool,
    ints: Ints,
    floats: Floats,
    flags: Flags,
    /,
) -> tuple[int, int]:
    """Fills `empty_rows`. Returns how many, and how many blocks had a signal that `first_keys` lacks."""
