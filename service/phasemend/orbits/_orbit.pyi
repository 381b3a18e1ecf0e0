from phasemend.gnss.epoch import Floats, Ints

def state(elements: Floats, time_s: float, out: Floats, /) -> None: ...
def look(
    table: Floats,
    satellites: Ints,
    time_s: float,
    position_m: Floats,
    troposphere: Floats,
    views: Floats,
    /,
) -> None: ...
