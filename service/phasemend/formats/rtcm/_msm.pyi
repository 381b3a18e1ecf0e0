from phasemend.gnss.epoch import Flags, Floats, Ints

def count_cells(frame: bytes, /) -> int:
    """-1 unless the frame is an MSM4 to MSM7 that holds all that its masks announce."""

def unpack(frames: bytes, channels: Ints, ints: Ints, floats: Floats, flags: Flags, /) -> int:
    """Fills `empty_rows` and returns how many. GLONASS `channels`, by slot, are both read and learned."""

def pack(
    key: Ints,
    channel: Ints,
    code_m: Floats,
    phase_m: Floats,
    rate_mps: Floats,
    cn0_dbhz: Floats,
    lock_ms: Ints,
    half_unknown: Flags,
    tags: Ints,
    fields: Ints,
    station_id: int,
    msm: int,
    empty_system: int,
    /,
) -> tuple[bytes, tuple[int, int, int]]:
    """Whole frames; and for code, phase and rate, a row whose value didn't fit, or -1.

    `tags` and `fields` go by system. With no rows, one empty message of `empty_system`.
    """
