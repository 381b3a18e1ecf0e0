from phasemend.gnss.epoch import Floats, Ints

def search(
    value: Floats, cov: Floats, margin: float, ceiling: float, work: int, found: Floats, chi2: Floats, /
) -> tuple[int, int, float]: ...
def assess(
    value: Floats, cov: Floats, satellite: Ints, junk: Floats, tail: float, held: Floats, verdicts: Floats, /
) -> None: ...
