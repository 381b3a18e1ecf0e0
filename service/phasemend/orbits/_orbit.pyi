from phasemend.gnss.epoch import Floats, Ints

# The kinds of orbit, and the columns of Elements, State, Troposphere and View.
KEPLER: int
BEIDOU_GEO: int
GLONASS: int
DOUBT_MPS: int
KIND: int
TOE_S: int
TOC_S: int
CLOCK_S: int
CLOCK_SPS: int
CLOCK_SPS2: int
MU_M3PS2: int
EARTH_RADPS: int
SYSTEM_TOE_S: int
SQRT_A_SQRTM: int
ECCENTRICITY: int
M0_RAD: int
DELTA_N_RADPS: int
OMEGA0_RAD: int
OMEGA_DOT_RADPS: int
OMEGA_RAD: int
I0_RAD: int
IDOT_RADPS: int
CUC_RAD: int
CUS_RAD: int
CRC_M: int
CRS_M: int
CIC_RAD: int
CIS_RAD: int
MOTION: int
LUNISOLAR_MPS2: int
ELEMENT_COLUMNS: int
STATE_POSITION_M: int
STATE_VELOCITY_MPS: int
STATE_CLOCK_S: int
STATE_CLOCK_SPS: int
STATE_COLUMNS: int
AIR_ORIGIN_M: int
AIR_UP: int
AIR_HEIGHT_M: int
AIR_DRY_M: int
AIR_WET_M: int
AIR_DRY: int
AIR_WET: int
AIR_COLUMNS: int
VIEW_RANGE_M: int
VIEW_RATE_MPS: int
VIEW_TOWARD: int
VIEW_SINE_ELEVATION: int
VIEW_DOUBT_MPS: int
VIEW_COLUMNS: int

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
