from phasemend.gnss.epoch import Flags, Floats, Ints

BLOCK_SIZE: int
GNSS_ID: int  # its offset in a block
SIG_ID: int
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
) -> tuple[int, int, int]:
    """Fills `empty_rows`. Returns how many, how many blocks have no key, and how many phases pass `max_cpstdev`."""
