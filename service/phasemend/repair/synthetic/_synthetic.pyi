from phasemend.gnss.epoch import Flags, Floats, Ints

# The columns of each array.
PAIR_TARGET: int
PAIR_REFERENCE: int
PAIR_COLUMNS: int
TERMS_PILOT_REFERENCE: int
TERMS_REFERENCE_CPM: int
TERMS_TARGET_CPM: int
TERMS_COLUMNS: int
STATE_COSINE: int
STATE_SINE: int
STATE_WEIGHT: int
STATE_COLUMNS: int
RESIDUAL_CYCLES: int
RESIDUAL_APART_M: int
RESIDUAL_JUMP_CYCLES: int
RESIDUAL_NOISE_CYCLES2: int
RESIDUAL_COLUMNS: int

def observe(
    rows: Ints,
    terms: Floats,
    states: Floats,
    cycles: Floats,
    code_m: Floats,
    arc: Ints,
    threshold_cycles: float,
    steady_cycles: float,
    min_level_samples: int,
    residuals: Floats,
    /,
) -> list[int]: ...
def learn(
    rows: Ints, states: Floats, residuals: Floats, locked: Flags, sampled: Flags, min_gain: float, keep: float, /
) -> None: ...
def medoid(cycles: Floats, /) -> int: ...
