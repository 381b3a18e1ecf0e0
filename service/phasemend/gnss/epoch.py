"""One instant's observations, as columns with a row per signal.

Rows are sorted by key and no key repeats. NaN marks an absent value. Columns are contiguous, and nobody
writes to them once the epoch is made.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, slots=True, eq=False)
class Epoch:
    gpst_ns: int
    week_known: bool  # if not, gpst_ns counts from the stream's first week
    key: Ints
    channel: Ints  # GLONASS frequency channel, -7 to 6; NO_CHANNEL if unknown, and for other systems
    wavelength_m: Floats  # NaN if the signal or its channel is unknown
    code_m: Floats
    phase_m: Floats  # grows with range; NaN unless the receiver held phase lock
    rate_mps: Floats  # phase-range rate: minus Doppler times wavelength
    cn0_dbhz: Floats
    lost: Flags  # lock broke, or may have, since this signal's previous phase; set only where there is phase
    half_unknown: Flags
    half_applied: Flags  # the receiver says that it has shifted this phase by half a cycle
    station_id: int = 0
    msm_tags: object = None  # the RTCM decoder's own record of time tags and header fields, for the encoder
    lock_ms: Ints | None = None  # our own lock time, on a mended epoch
    retimed: tuple[int, ...] = ()  # the systems whose time tags or phases are read differently from this epoch on

    def observed(self) -> "Epoch":
        """Without the rows that hold no value, as screening leaves them."""
        empty = np.isnan(self.code_m)
        if not empty.any():
            return self
        kept = ~(empty & np.isnan(self.phase_m) & np.isnan(self.rate_mps) & np.isnan(self.cn0_dbhz))
        if kept.all():
            return self
        columns = {name: getattr(self, name) for name in self.__slots__}
        rows: dict[str, Any] = {name: one[kept] for name, one in columns.items() if isinstance(one, np.ndarray)}
        return replace(self, **rows)
