"""The settings of decoding."""

from dataclasses import dataclass
from typing import Literal, get_args

RangeMaker = Literal["auto", "novatel", "unicore", "bynav", "comnav"]
_RANGES = {"epoch_timeout_s": (0.01, 10), "ublox_max_cpstdev": (0, 15)}


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    epoch_timeout_s: float = 0.5  # the silence after which an epoch goes out without its closing message
    ublox_max_cpstdev: int | None = None  # phase with a higher index is dropped; None picks 5 (M8) or 14 (F9 on)
    ublox_beidou_geo_half_cycle: bool = False  # add half a cycle to the phase of BeiDou GEO satellites
    range_maker: RangeMaker = "auto"  # whose numbers RANGE and RANGECMP are read with

    def __post_init__(self) -> None:
        if self.range_maker not in get_args(RangeMaker):
            raise ValueError(f"range_maker must be one of {', '.join(get_args(RangeMaker))}, not {self.range_maker!r}")
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise ValueError(f"{name} must be between {low:g} and {high:g}, not {value!r}")
