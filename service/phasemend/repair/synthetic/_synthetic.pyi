from phasemend.gnss.epoch import Flags, Floats, Ints

def observe(
    rows: Ints,
    terms: Floats,
    states: Floats,
    cycles: Floats,
    code_m: Floats,
    arc: Ints,
    threshold_cycles: float,
    steady_cycles: float,
    residuals: Floats,
    /,
) -> list[int]: ...
def learn(
    rows: Ints, states: Floats, residuals: Floats, locked: Flags, sampled: Flags, span_s: float, window_s: float, /
) -> None: ...
