"""What to simulate. Times count seconds from the first epoch.

A fault's `signals` is a comma-separated list of patterns: "G07 1C" is one signal, "G07" a satellite, "C 2I" one signal
of every BeiDou satellite, and "E" a system. Empty means all.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from phasemend.gnss.signals import key_of, satellite_of
from phasemend.gnss.time import MS_NS, from_calendar

Motion = Literal["still", "walk", "car"]
Doppler = Literal["normal", "reversed", "absent"]

SINGLE_BAND = "G1C R1C E1C C2I"
DUAL_BAND = "G1C G2L R1C R2C E1C E7Q C2I C1P C5P"
ALL_BANDS = "G1C G1L G2W G2L G5Q R1C R1P R2C R2P E1C E5Q E6C E7Q E8Q C2I C1P C5P C6I C7D"

_RANGES = {
    "interval_s": (0.05, 60),
    "latitude_deg": (-90, 90),
    "longitude_deg": (-180, 360),
    "height_m": (-500, 10_000),
    "elevation_mask_deg": (0, 60),
    "noise_scale": (0, 100),
    "ephemeris_error_m": (0, 100),
    "clock_drift_mps": (-500, 500),
    "b1i_bias_cycles": (-1, 1),
    "trees_per_minute": (0, 600),
    "bridges_per_minute": (0, 60),
    "slips_per_minute": (0, 600),
    "clock_steps_per_minute": (0, 60),
}


@dataclass(frozen=True)
class Slip:
    """The phase jumps between two epochs."""

    at_s: float
    cycles: float  # a multiple of a half
    signals: str = ""
    flagged: bool = False  # the receiver resets its lock time
    corrected_after_s: float = math.inf  # when the receiver finds an odd half cycle, removes it and resets lock


@dataclass(frozen=True)
class Outage:
    """The phase is absent, and returns with a jump and a reset lock time."""

    at_s: float
    duration_s: float
    signals: str = ""
    cycles: float | None = None  # None draws one a signal, with a half in it only where `half_unknown_s` allows
    half_unknown_s: float = 0.0  # after this the receiver moves the phase by half a cycle, if it has to
    keeps_code: bool = False  # code, Doppler and C/N0 go on


@dataclass(frozen=True)
class Fade:
    """C/N0 sags and recovers. Noise grows with it, and diffraction bends the phase."""

    at_s: float
    duration_s: float
    depth_db: float
    signals: str = ""


@dataclass(frozen=True)
class ClockStep:
    """Code and phase jump together, and the instant of measurement moves the other way."""

    at_s: float
    milliseconds: int = 1


Fault = Slip | Outage | Fade | ClockStep


@dataclass(frozen=True, kw_only=True)
class Scenario:
    seed: int = 0
    start_gpst_ns: int = from_calendar(datetime(2024, 6, 24, 7, 59))  # a minute before every system's next ephemeris
    duration_s: float = 120.0  # may be infinite
    interval_s: float = 1.0
    signals: str = DUAL_BAND  # system letter and RINEX code
    motion: Motion = "still"
    latitude_deg: float = 47.0
    longitude_deg: float = 8.0
    height_m: float = 450.0
    elevation_mask_deg: float = 7.0
    doppler: Doppler = "normal"
    ephemerides: bool = True
    ephemeris_error_m: float = 0.3  # the spread of each issue's clock error, so that a change of issue is a jump
    noise_scale: float = 1.0  # multiplies every random error of measurement; 0 leaves only the physics
    clock_drift_mps: float = 60.0
    b1i_bias_cycles: float = 0.55  # B1I's phase bias less B1C's
    trees_per_minute: float = 0.0
    bridges_per_minute: float = 0.0
    slips_per_minute: float = 0.0  # unflagged, on one signal each
    clock_steps_per_minute: float = 0.0
    calm_s: float = 15.0  # no random fault comes sooner
    faults: tuple[Fault, ...] = ()

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} must be between {low:g} and {high:g}, not {getattr(self, name)!r}")
        if not self.duration_s > 0:
            raise ValueError(f"duration_s must be positive, not {self.duration_s!r}")
        if self.seed < 0:
            raise ValueError(f"seed must not be negative, not {self.seed!r}")
        if self.start_gpst_ns % MS_NS or abs(self.interval_s * 1000 - round(self.interval_s * 1000)) > 1e-6:
            raise ValueError("the start and the interval must be whole milliseconds, as RTCM's time tags are")
        for name in self.signals.split() or [""]:
            satellite = satellite_of(name[:1] + "01")
            if satellite is None or name[0] not in "GREC" or key_of(satellite, name[1:]) is None:
                raise ValueError(f"{name!r} is not a signal of GPS, GLONASS, Galileo or BeiDou, such as G1C")
