"""What was decided about a signal, and why."""

from dataclasses import dataclass
from typing import Literal

Action = Literal[
    "mended",  # the arc goes on across a loss of lock or a slip
    "resolved",  # the half cycle is settled before the receiver settles it
    "withheld",  # the phase is held back while evidence builds; unless it is a misfit, "mended" or "flagged" follows
    "flagged",  # the arc breaks
    "confirmed",  # the receiver's later half-cycle verdict agrees with ours
    "contradicted",  # it doesn't
    "screened",  # the signal, or its phase, is left out from this epoch on, until it fits again
]
Cause = Literal["lost_lock", "silent_slip", "half_cycle", "time_jump", "restart", "out_of_range", "misfit"]
Method = Literal["none", "synthetic_phase", "geometry", "history", "combination", "receiver"]


@dataclass(frozen=True, slots=True)
class Event:
    gpst_ns: int
    satellite: str  # RINEX names: "G07"
    signal: str  # "1C"
    action: Action
    cause: Cause
    method: Method  # the evidence that weighed most
    reason: str
    gap_s: float = 0.0  # since the signal's last trusted phase
    slip_cycles: float | None = None  # the jump that was removed
    float_cycles: float | None = None  # the jump as estimated
    sigma_cycles: float | None = None
    failure_probability: float | None = None
