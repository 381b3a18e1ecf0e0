from phasemend.gnss.epoch import Floats, Ints

def layout() -> dict[str, str]: ...
def size() -> int: ...
def create(
    state: Floats, tuning: Floats, kind: int, mask_sine: float, trusted_doubt_mps: float, sigma_mps: Floats, /
) -> tuple[int, int]: ...
def face(state: Floats, up: Floats, /) -> None: ...
def predict(
    state: Floats,
    step_s: float,
    jump_m: float,
    key: Ints,
    rate_mps: Floats,
    cn0_dbhz: Floats,
    code_change_m: Floats,
    views: Floats,
    before: Floats,
    beyond_m: Floats,
    cov_m2: Floats,
    /,
) -> None: ...
def learn(
    state: Floats, step_s: float, correction_m: Floats, cov_m2: Floats, prior_m2: Floats, moved_m: Floats, /
) -> float: ...
