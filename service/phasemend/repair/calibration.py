"""The only knowledge that survives a restart: the receiver's synthetic-phase biases."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Bias:
    """B of the patent's equation 5, for one pair of signals."""

    scope: str  # a system letter such as "C" for a whole constellation, or a satellite such as "C21"
    target: str  # RINEX signal codes
    reference: str
    bias_cycles: float  # 0 to 1
    spread_cycles: float  # the scatter of one sample about the bias
    samples: int
    updated_gpst_ns: int | None  # None if the stream's week was unknown


@dataclass(frozen=True, slots=True)
class Calibration:
    receiver: str | None = None  # as message 1033 names it
    biases: tuple[Bias, ...] = ()
