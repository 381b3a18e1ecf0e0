"""Made-up constellations: their true orbits and clocks, and broadcast ephemerides that describe them.

This shares no code with `orbits`, so that each checks the other. Everything moves in the inertial frame that coincides
with ECEF at the start, and `t_s` is GPS time since then.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from phasemend.gnss.epoch import Floats
from phasemend.gnss.signals import LIGHT_MPS, NO_CHANNEL, System
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, WEEK_NS, leap_seconds

EARTH_RADPS = 7.2921151467e-5
_J2, _EQUATOR_M = 1.0826257e-3, 6_378_136.0
_GRID_S = 60  # of GLONASS's integration
_GRID_START_S = -1800
_GRID_KEPT = 120
# Satellites on opposite sides of the Earth share a channel.
_GLONASS_CHANNELS = (1, -4, 5, 6, 1, -4, 5, 6, -2, -7, 0, -1, -2, -7, 0, -1, 4, -3, 3, 2, 4, -3, 3, 2)


@dataclass(frozen=True)
class _Design:
    first_number: int
    planes: int
    count: int
    radius_m: float
    inclination_deg: float
    max_eccentricity: float
    gm_m3ps2: float  # as the system's interface document has it, like the next
    earth_radps: float
    issue_s: int  # how often the ephemeris changes
    toe_lead_s: int  # toe less the time of issue


_DESIGNS = {
    System.GPS: _Design(1, 6, 30, 26_559_700, 55.0, 0.015, 3.986005e14, EARTH_RADPS, 7200, 3600),
    System.GLONASS: _Design(1, 3, 24, 25_508_000, 64.8, 0.002, 3.986004418e14, 7.292115e-5, 1800, 900),
    System.GALILEO: _Design(1, 3, 24, 29_599_800, 56.0, 0.0005, 3.986004418e14, EARTH_RADPS, 600, -600),
    System.BEIDOU: _Design(19, 3, 24, 27_906_100, 55.0, 0.001, 3.986004418e14, 7.292115e-5, 3600, 0),
}


def turn(vector: Floats, angle_rad: Floats | float) -> Floats:
    """Rotate about the pole, eastwards. The first axis of `vector` is x, y, z."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return np.array([cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]])


def _wrap(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)


class Constellation:
    """Satellites that follow the broadcast model's perturbed ellipse exactly."""

    def __init__(self, system: System, start_gpst_ns: int, seed: int) -> None:
        self._system, self._start_gpst_ns, self._seed = system, start_gpst_ns, seed
        self._design = design = _DESIGNS[system]
        random = np.random.default_rng([seed, 0, system])

        def spread(limit: float) -> Floats:
            return random.uniform(-limit, limit, design.count)

        a_plane = design.count // design.planes
        plane, slot = np.divmod(np.arange(design.count), a_plane)
        self.satellites = (system << 6) + design.first_number - 1 + np.arange(design.count)
        self.channels = np.full(design.count, NO_CHANNEL)
        self._axis_m = design.radius_m + spread(500)
        self._eccentricity = random.uniform(0.1, 1, design.count) * design.max_eccentricity
        self._inclination_rad = math.radians(design.inclination_deg) + spread(0.01)
        self._inclination_radps = spread(2e-11)
        self._node_rad = math.tau * (plane / design.planes + random.random())
        self._node_radps = -8e-9 * (26_559_700 / design.radius_m) ** 3.5 + spread(2e-10)
        self._perigee_rad = spread(math.pi)
        along_rad = math.tau * (slot / a_plane + plane / design.count + random.random()) + spread(0.05)
        self._anomaly_rad = along_rad - self._perigee_rad
        self._extra_motion_radps = 4e-9 + spread(1e-9)
        self._motion_radps = np.sqrt(design.gm_m3ps2 / self._axis_m**3) + self._extra_motion_radps
        self._cu_rad, self._cr_m, self._ci_rad = ((spread(limit), spread(limit)) for limit in (8e-6, 200, 1e-7))
        self._clock_s, self._clock_sps = spread(4e-4), spread(5e-12)

    def states(self, t_s: Floats) -> Floats:
        """x, y, z and the clock's offset, in metres, by time and satellite."""
        t_s, e = t_s[:, None], self._eccentricity
        mean_rad = eccentric_rad = self._anomaly_rad + self._motion_radps * t_s
        for _ in range(9):  # each round gains a factor of e
            eccentric_rad = mean_rad + e * np.sin(eccentric_rad)
        true_rad = np.arctan2(np.sqrt(1 - e * e) * np.sin(eccentric_rad), np.cos(eccentric_rad) - e)
        cos2, sin2 = np.cos(2 * (true_rad + self._perigee_rad)), np.sin(2 * (true_rad + self._perigee_rad))
        latitude_rad = true_rad + self._perigee_rad + self._cu_rad[0] * cos2 + self._cu_rad[1] * sin2
        radius_m = self._axis_m * (1 - e * np.cos(eccentric_rad)) + self._cr_m[0] * cos2 + self._cr_m[1] * sin2
        tilt_rad = (
            self._inclination_rad + self._inclination_radps * t_s + self._ci_rad[0] * cos2 + self._ci_rad[1] * sin2
        )
        across = np.sin(latitude_rad)
        from_node = np.array([np.cos(latitude_rad), across * np.cos(tilt_rad), across * np.sin(tilt_rad)])
        position_m = turn(radius_m * from_node, self._node_rad + self._node_radps * t_s)
        relativity_m = -2 * np.sqrt(self._design.gm_m3ps2 * self._axis_m) * e * np.sin(eccentric_rad) / LIGHT_MPS
        return np.array([*position_m, LIGHT_MPS * (self._clock_s + self._clock_sps * t_s) + relativity_m])

    def toe_gpst_ns(self, gpst_ns: int) -> int:
        """The reference time of the ephemeris that is on the air."""
        into_issue_ns = (gpst_ns - self._behind_gps_ns(gpst_ns)) % (self._design.issue_s * SECOND_NS)
        return gpst_ns - into_issue_ns + self._design.toe_lead_s * SECOND_NS

    def ephemeris(self, index: int, toe_gpst_ns: int, error_m: float) -> Ephemeris:
        design, t_s = self._design, (toe_gpst_ns - self._start_gpst_ns) / SECOND_NS
        toe_of_week_s = (toe_gpst_ns - self._behind_gps_ns(toe_gpst_ns)) % WEEK_NS / SECOND_NS
        longitude_rad = self._node_rad[index] + (self._node_radps[index] - EARTH_RADPS) * t_s
        # BeiDou broadcasts the age of its data instead, which doesn't tell one issue from the next.
        issue = 1 if self._system == System.BEIDOU else toe_gpst_ns // (design.issue_s * SECOND_NS) % 128
        return KeplerEphemeris(
            satellite=int(self.satellites[index]),
            toe_gpst_ns=toe_gpst_ns,
            toc_gpst_ns=toe_gpst_ns,
            health=0,
            iode=issue,
            iodc=issue,
            accuracy_index=107 if self._system == System.GALILEO else 0,
            af0_s=self._broadcast_clock_s(index, toe_gpst_ns, error_m),
            af1_sps=float(self._clock_sps[index]),
            af2_sps2=0.0,
            sqrt_a_sqrtm=math.sqrt(self._axis_m[index]),
            eccentricity=float(self._eccentricity[index]),
            m0_rad=_wrap(self._anomaly_rad[index] + self._motion_radps[index] * t_s),
            delta_n_radps=float(self._extra_motion_radps[index]),
            omega0_rad=_wrap(longitude_rad + design.earth_radps * toe_of_week_s),
            omega_dot_radps=float(self._node_radps[index] - EARTH_RADPS + design.earth_radps),
            omega_rad=float(self._perigee_rad[index]),
            i0_rad=float(self._inclination_rad[index] + self._inclination_radps[index] * t_s),
            idot_radps=float(self._inclination_radps[index]),
            cuc_rad=float(self._cu_rad[0][index]),
            cus_rad=float(self._cu_rad[1][index]),
            crc_m=float(self._cr_m[0][index]),
            crs_m=float(self._cr_m[1][index]),
            cic_rad=float(self._ci_rad[0][index]),
            cis_rad=float(self._ci_rad[1][index]),
            group_delay_s=0.0,
        )

    def _behind_gps_ns(self, gpst_ns: int) -> int:
        return BEIDOU_BEHIND_GPS_NS if self._system == System.BEIDOU else 0

    def _broadcast_clock_s(self, index: int, toe_gpst_ns: int, error_m: float) -> float:
        random = np.random.default_rng([self._seed, 1, int(self.satellites[index]), toe_gpst_ns // SECOND_NS])
        true_s = self._clock_s[index] + self._clock_sps[index] * (toe_gpst_ns - self._start_gpst_ns) / SECOND_NS
        return float(true_s + error_m * random.standard_normal() / LIGHT_MPS)


class Glonass(Constellation):
    """Satellites that start on an ellipse and then fall freely about an oblate Earth. Time must not run far back."""

    def __init__(self, start_gpst_ns: int, seed: int) -> None:
        super().__init__(System.GLONASS, start_gpst_ns, seed)
        self.channels = np.array(_GLONASS_CHANNELS)
        before, at, after = super().states(_GRID_START_S + np.array([-0.5, 0, 0.5]))[:3].swapaxes(0, 1)
        self._grid = {0: np.concatenate([at, after - before])}

    def states(self, t_s: Floats) -> Floats:
        # The broadcast clock includes relativity.
        return np.array([*self._motion(t_s)[:3], LIGHT_MPS * (self._clock_s + self._clock_sps * t_s[:, None])])

    def ephemeris(self, index: int, toe_gpst_ns: int, error_m: float) -> Ephemeris:
        t_s = (toe_gpst_ns - self._start_gpst_ns) / SECOND_NS
        state = self._motion(np.array([t_s]))[:, 0, index]
        x_m, y_m, z_m = turn(state[:3], -EARTH_RADPS * t_s).tolist()
        x_mps, y_mps, z_mps = turn(state[3:], -EARTH_RADPS * t_s).tolist()
        return GlonassEphemeris(
            satellite=int(self.satellites[index]),
            toe_gpst_ns=toe_gpst_ns,
            frame_gpst_ns=toe_gpst_ns - self._design.toe_lead_s * SECOND_NS,
            health=0,
            channel=int(self.channels[index]),
            position_ecef_m=(x_m, y_m, z_m),
            velocity_ecef_mps=(x_mps + EARTH_RADPS * y_m, y_mps - EARTH_RADPS * x_m, z_mps),
            acceleration_ecef_mps2=(0.0, 0.0, 0.0),
            tau_s=-self._broadcast_clock_s(index, toe_gpst_ns, error_m),
            gamma=float(self._clock_sps[index]),
        )

    def _behind_gps_ns(self, gpst_ns: int) -> int:
        return leap_seconds(gpst_ns) * SECOND_NS

    def _motion(self, t_s: Floats) -> Floats:
        """Position and velocity by time and satellite."""
        steps, rest_s = np.divmod(t_s - _GRID_START_S, _GRID_S)
        for step in range(max(self._grid), int(steps.max())):
            self._grid[step + 1] = self._advance(self._grid[step], _GRID_S)
            self._grid.pop(step - _GRID_KEPT, None)
        return self._advance(np.stack([self._grid[int(step)] for step in steps], axis=1), rest_s[:, None])

    def _advance(self, state: Floats, step_s: Floats | float) -> Floats:
        """One step of Runge and Kutta's classical method."""
        first = self._slope(state)
        second = self._slope(state + first * step_s / 2)
        third = self._slope(state + second * step_s / 2)
        fourth = self._slope(state + third * step_s)
        return state + (first + 2 * second + 2 * third + fourth) * step_s / 6

    def _slope(self, state: Floats) -> Floats:
        position_m = state[:3]
        radius_m2 = (position_m**2).sum(axis=0)
        pull = -self._design.gm_m3ps2 / radius_m2**1.5
        oblate = 1.5 * _J2 * _EQUATOR_M**2 / radius_m2
        acceleration_mps2 = pull * (1 + oblate * (1 - 5 * position_m[2] ** 2 / radius_m2)) * position_m
        acceleration_mps2[2] += 2 * pull * oblate * position_m[2]
        return np.concatenate([state[3:], acceleration_mps2])


def constellation(system: System, start_gpst_ns: int, seed: int) -> Constellation:
    return Glonass(start_gpst_ns, seed) if system == System.GLONASS else Constellation(system, start_gpst_ns, seed)
