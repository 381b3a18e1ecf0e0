"""One simulated epoch: what the receiver reports, and what really happened."""

from dataclasses import dataclass, replace

from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints


@dataclass(frozen=True, slots=True, eq=False)
class Truth:
    """Columns have the epoch's rows."""

    phase_m: Floats  # as a receiver that never slipped would report it, noise included
    broken: Flags  # this phase is the first since an outage or a slip, flagged or not
    elevation_rad: Floats
    position_ecef_m: Floats
    velocity_ecef_mps: Floats
    clock_m: float  # how far the receiver's clock is ahead


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    t_s: float  # since the first epoch
    epoch: Epoch  # under a bridge it has no rows
    truth: Truth
    ephemerides: tuple[Ephemeris, ...]  # reported just before this epoch
    receiver_lock_ms: Ints

    def rtcm(self) -> bytes:
        """The ephemerides, then the epoch as MSM7."""
        frames = [encode_ephemeris(ephemeris) for ephemeris in self.ephemerides]
        if self.epoch.key.size:
            frames.append(encode_epoch(replace(self.epoch, lock_ms=self.receiver_lock_ms)))
        return b"".join(frames)
