from phasemend.gnss.epoch import Floats, Ints

# The rows of `verdicts`.
INTEGER: int
RISK: int
VALUE: int
VARIANCE: int
VERDICT_ROWS: int

def search(
    value: Floats, cov: Floats, margin: float, ceiling: float, work: int, found: Floats, chi2: Floats, /
) -> tuple[int, int, float]: ...
def assess(
    value: Floats, cov: Floats, satellite: Ints, outlier: Floats, tail: float, held: Floats, verdicts: Floats, /
) -> None: ...
