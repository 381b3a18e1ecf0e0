"""What repair has to work with at the moment, and what limits it."""

import math
from dataclasses import dataclass, field

import numpy as np

from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import SYSTEM_NAMES, System, satellite_name
from phasemend.orbits.geodesy import geodetic, local_axes
from phasemend.orbits.sky import RANGE, TOWARD
from phasemend.repair.geometry.antenna import Geometry
from phasemend.repair.options import RepairOptions
from phasemend.repair.policy.audit import Caution
from phasemend.repair.synthetic.phase import SyntheticPhase
from phasemend.repair.tracks.steps import SLOW_S

_EPHEMERIS_MESSAGES = {
    System.GPS: "1019",
    System.GLONASS: "1020",
    System.GALILEO: "1045 or 1046",
    System.QZSS: "1044",
    System.BEIDOU: "1042",
}


@dataclass(frozen=True, slots=True)
class SatelliteStatus:
    name: str
    azimuth_deg: float | None  # None without an orbit
    elevation_deg: float | None


@dataclass(frozen=True, slots=True)
class RepairStatus:
    position_ecef_m: tuple[float, float, float] | None  # from code, good to metres
    satellites: tuple[SatelliteStatus, ...]  # those of the latest epoch
    limits: tuple[Notice, ...]  # what is missing, and what to enable
    confirmed: int  # our half-cycle calls against the receiver's later verdicts
    contradicted: int
    caution: Caution
    screened: dict[str, int] = field(default_factory=dict)  # observations left out, by reason
    moving: bool = False  # the phase has lately shown the antenna to move


def satellites_of(epoch: Epoch, geometry: Geometry) -> tuple[SatelliteStatus, ...]:
    position_m = geometry.position_ecef_m
    axes = np.eye(3) if position_m is None else local_axes(*geodetic(position_m)[:2])
    statuses = []
    satellites = sorted(set((epoch.key >> 5).tolist()))
    views = geometry.views[satellites]
    for satellite, range_m, (east, north, up) in zip(
        satellites, views[:, RANGE].tolist(), (views[:, TOWARD] @ axes.T).tolist(), strict=True
    ):
        angles = math.degrees(math.atan2(east, north)) % 360, math.degrees(math.atan2(up, math.hypot(east, north)))
        statuses.append(SatelliteStatus(satellite_name(satellite), *((None, None) if math.isnan(range_m) else angles)))
    return tuple(statuses)


def limits_of(
    epoch: Epoch, step_s: float, options: RepairOptions, geometry: Geometry, synthetic: SyntheticPhase | None
) -> tuple[Notice, ...]:
    limits = []
    systems = set(map(System, set((epoch.key >> 11).tolist()))) & _EPHEMERIS_MESSAGES.keys()
    without = sorted(systems - {satellite >> 6 for satellite in geometry.sky.chosen})
    if options.geometry and without:
        limits.append(
            Notice(
                "no_ephemerides",
                f"no current ephemerides for {', '.join(SYSTEM_NAMES[system] for system in without)}: on a moving"
                " antenna their slips can mostly only be flagged. Enable RTCM "
                f"{', '.join(_EPHEMERIS_MESSAGES[system] for system in without)} or the receiver's navigation"
                " messages (u-blox: RXM-SFRBX), or give --nav",
            )
        )
    elif options.geometry and systems and geometry.position_ecef_m is None:
        message = "the codes give no position, so geometry is idle: it needs five satellites with ephemerides"
        limits.append(Notice("no_position", message))
    from_msm = epoch.msm_tags is not None
    if np.isnan(epoch.rate_mps).all():
        message = (
            f"no Doppler: a loss of every signal at once can rarely be bridged{'. Enable MSM7 or MSM5' * from_msm}"
        )
        limits.append(Notice("no_doppler", message))
    if (np.isnan(epoch.wavelength_m) & (epoch.key >> 11 == System.GLONASS)).any():
        fate = "passes unrepaired. Enable RTCM 1020, or give" if from_msm else "is left out. Log ephemerides, or give"
        message = f"some GLONASS channels are unknown, so their phase {fate} --nav"
        limits.append(Notice("no_glonass_channels", message))
    if synthetic and synthetic.has_pairs and not synthetic.book.biases():
        message = "no bias is calibrated yet: it takes about 15 s of strong, resolved signals"
        limits.append(Notice("no_calibration", message, warning=False))
    if step_s > SLOW_S:
        limits.append(Notice("slow_data", f"epochs are {step_s:g} s apart, so fewer slips validate. Send 1 Hz or more"))
    return tuple(limits)
