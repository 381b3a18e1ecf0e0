import numpy as np
from numpy.typing import NDArray

from phasemend.gnss.epoch import Floats, Ints

def layout() -> dict[str, str]: ...
def size() -> int: ...
def create(state: NDArray[np.uint8], tuning: Floats, max_gap_s: float, /) -> None: ...
def screen(
    state: NDArray[np.uint8],
    time_s: float,
    step_s: float,
    sampled_step_s: float,
    use_history: bool,
    key: Ints,
    wavelength_m: Floats,
    cn0_dbhz: Floats,
    rate_mps: Floats,
    phase_m: Floats,
    role: Ints,
    views: Floats,
    before: Floats,
    move_m: Floats,
    motion_cov_m2: Floats,
    /,
) -> int: ...
def floats(
    state: NDArray[np.uint8], role: Ints, rows: Ints, jump_m: Floats, cov_m2: Floats, facts: Floats, /
) -> tuple[int, float]: ...
def update(state: NDArray[np.uint8], phase_m: Floats, role: Ints, views: Floats, motion: Floats, /) -> None: ...
def shift(state: NDArray[np.uint8], key: int, shift_m: float, moved_now: bool, /) -> None: ...
