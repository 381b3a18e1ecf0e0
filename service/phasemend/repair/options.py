"""The settings of repair."""

from dataclasses import dataclass
from typing import Literal

Motion = Literal["free", "land", "static"]
DopplerPrior = Literal["novatel-geodetic", "ublox-geodetic", "ublox-patch"]

_RANGES = {
    "max_gap_s": (0, 600),
    "max_hold_s": (0, 30),
    "failure_rate": (1e-9, 0.1),
    "elevation_mask_deg": (0, 60),
    "synthetic_threshold_cycles": (0.01, 0.2),
    "synthetic_min_cn0_dbhz": (0, 60),
    "synthetic_min_time_s": (0, 600),
    "synthetic_average_s": (0, 60),
    "calibration_window_s": (10, 86_400),
}


@dataclass(frozen=True, kw_only=True)
class RepairOptions:
    synthetic_phase: bool = True  # the method of US patent 12,386,080
    geometry: bool = True
    motion: Motion = "free"
    max_gap_s: float = 30.0  # the longest absence that may be bridged
    max_hold_s: float = 10.0  # how long a returning phase may be withheld
    failure_rate: float = 0.05  # the highest chance of being wrong at which a repair is still made
    elevation_mask_deg: float = 5.0  # lower satellites are repaired, but don't help find the motion
    doppler_prior: DopplerPrior = "ublox-patch"
    synthetic_threshold_cycles: float = 0.1  # how far D may lie from a multiple of half a cycle
    synthetic_min_cn0_dbhz: float = 33.0
    synthetic_min_time_s: float = 3.0  # how long the reference must have been locked
    synthetic_average_s: float = 2.0  # the span over which D is averaged
    calibration_window_s: float = 600.0
    screen: bool = False  # leave out code and phase that don't fit

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} must be between {low:g} and {high:g}, not {getattr(self, name)!r}")
