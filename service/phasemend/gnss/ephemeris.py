"""Broadcast ephemerides in SI units and radians. Every time is on the GPS scale, whatever the system."""

from dataclasses import dataclass, field

from phasemend.gnss.signals import System

_QZSS_L1_CHOICES = (1, 16)  # a satellite sends only one of L1C/A and L1C/B, and flags the other


@dataclass(frozen=True, slots=True, kw_only=True)
class KeplerEphemeris:
    """GPS and QZSS LNAV, Galileo I/NAV and F/NAV, BeiDou D1 and D2. Symbols follow IS-GPS-200."""

    satellite: int
    toe_gpst_ns: int
    toc_gpst_ns: int
    health: int  # the system's own bits as RINEX packs them
    iode: int
    iodc: int
    accuracy_index: int  # URA, or Galileo's SISA
    af0_s: float
    af1_sps: float
    af2_sps2: float
    sqrt_a_sqrtm: float
    eccentricity: float
    m0_rad: float
    delta_n_radps: float
    omega0_rad: float
    omega_dot_radps: float
    omega_rad: float
    i0_rad: float
    idot_radps: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float
    group_delay_s: float  # TGD; Galileo BGD E5a/E1; BeiDou TGD1
    group_delay2_s: float = 0.0  # Galileo BGD E5b/E1; BeiDou TGD2
    fnav: bool = False  # Galileo: F/NAV rather than I/NAV
    l2_codes: int = 0
    l2p_data_off: bool = False
    long_fit: bool = False

    @property
    def healthy(self) -> bool:
        return not self.health or (self.satellite >> 6 == System.QZSS and self.health in _QZSS_L1_CHOICES)


@dataclass(frozen=True, slots=True, kw_only=True)
class GlonassEphemeris:
    """A PZ-90 state vector. Symbols follow the GLONASS ICD 5.1."""

    satellite: int
    toe_gpst_ns: int  # t_b
    frame_gpst_ns: int  # t_k
    health: int  # 0 unless B_n or l_n flags a fault
    channel: int
    position_ecef_m: tuple[float, float, float]
    velocity_ecef_mps: tuple[float, float, float]
    acceleration_ecef_mps2: tuple[float, float, float]
    tau_s: float  # the satellite's clock offset is minus tau
    gamma: float
    delta_tau_s: float = 0.0
    age_days: int = 0
    prompt_fault: bool = False  # l_n, which is set before B_n
    # Not every source carries these two, and it is the same ephemeris without them.
    accuracy_index: int | None = field(default=None, compare=False)  # F_T
    generation: int | None = field(default=None, compare=False)  # M: 0 for GLONASS, 1 for GLONASS-M

    @property
    def healthy(self) -> bool:
        return not self.health


Ephemeris = KeplerEphemeris | GlonassEphemeris
