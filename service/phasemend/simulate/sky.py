"""The path from each satellite to the antenna, for a block of epochs at a time."""

import math
from dataclasses import dataclass

import numpy as np

from phasemend.gnss.epoch import Floats, Ints
from phasemend.gnss.signals import LIGHT_MPS, SYSTEM_LETTERS, System
from phasemend.simulate.constellation import EARTH_RADPS, constellation, turn
from phasemend.simulate.route import Route
from phasemend.simulate.scenario import Scenario

MAX_BLOCK_S = 120.0  # over this, the polynomial below follows an orbit to a micrometre
_NODES = np.cos(np.pi * (np.arange(6) + 0.5) / 6)
_FIT = np.linalg.inv(np.vander(_NODES))
_RATE_STEP_S = 0.001
_SHELL_RATIO = 6371 / (6371 + 350)  # the Earth's radius over the ionosphere's


@dataclass(frozen=True, slots=True)
class Paths:
    """By epoch and satellite, for the satellites that are up at some time in the block."""

    index: Ints  # into Sky.satellites
    range_m: Floats  # with the satellite's clock and the troposphere
    range_mps: Floats
    ionosphere_m: Floats  # the code's delay at 1575.42 MHz
    ionosphere_mps: Floats
    elevation_rad: Floats
    azimuth_rad: Floats
    position_ecef_m: Floats  # the antenna's, by epoch
    velocity_ecef_mps: Floats


class Sky:
    def __init__(self, scenario: Scenario) -> None:
        systems = sorted({SYSTEM_LETTERS.index(name[0]) for name in scenario.signals.split()})
        self.constellations = [constellation(System(one), scenario.start_gpst_ns, scenario.seed) for one in systems]
        self.satellites = np.concatenate([one.satellites for one in self.constellations])
        self.channels = np.concatenate([one.channels for one in self.constellations])
        self._route = Route(scenario)
        self._zenith_m = 2.42 * math.exp(-scenario.height_m / 7800)
        # Travelling disturbances: a wave along each line of sight.
        random = np.random.default_rng([scenario.seed, 2])
        self._wave_radps = math.tau / random.uniform(900, 2400, self.satellites.size)
        self._wave_rad = random.uniform(0, math.tau, self.satellites.size)

    def paths(self, t_s: Floats) -> Paths:
        """`t_s` holds the true times of reception, within MAX_BLOCK_S."""
        middle_s, reach_s = (t_s[0] + t_s[-1]) / 2, (t_s[-1] - t_s[0]) / 2 + 1
        nodes_s = middle_s + reach_s * _NODES
        states = np.concatenate([one.states(nodes_s) for one in self.constellations], axis=2)
        antenna_m = self._route.position_ecef_m(t_s)
        above_m = np.tensordot(self._route.axes[2], turn(states[:3], -EARTH_RADPS * nodes_s[:, None]), 1)
        index = np.flatnonzero(above_m.max(axis=0) > self._route.axes[2] @ antenna_m[:, 0] - 1e5)
        coefficients = np.einsum("pn,cns->pcs", _FIT, states[:, :, index])[:, :, None, :]

        def trace(after_s: float, travel_s: Floats, rounds: int) -> tuple[Floats, Floats, Floats, Floats]:
            """Light travels straight in the inertial frame, which takes care of the Earth's rotation."""
            now_s = t_s + after_s
            receiver_m = turn(self._route.position_ecef_m(now_s), EARTH_RADPS * now_s)[:, :, None]
            for _ in range(rounds):
                x = ((t_s - middle_s + after_s)[:, None] - travel_s) / reach_s
                state = coefficients[0] * x
                for coefficient in coefficients[1:-1]:
                    state = (state + coefficient) * x
                state += coefficients[-1]
                line_m = state[:3] - receiver_m
                distance_m = np.sqrt((line_m**2).sum(axis=0))
                travel_s = distance_m / LIGHT_MPS
            local = np.tensordot(self._route.axes, turn(line_m / distance_m, -EARTH_RADPS * now_s[:, None]), 1)
            troposphere_m = self._zenith_m * 1.001 / np.sqrt(0.002001 + local[2] ** 2)  # RTCA DO-229's mapping
            ionosphere_m = self._ionosphere_m(now_s[:, None], index, local[2])
            return distance_m - state[3] + troposphere_m, ionosphere_m, local, travel_s

        range_m, ionosphere_m, local, travel_s = trace(0, np.full((t_s.size, index.size), 0.078), 3)
        later_range_m, later_ionosphere_m, _, _ = trace(_RATE_STEP_S, travel_s, 2)
        return Paths(
            index=index,
            range_m=range_m,
            range_mps=(later_range_m - range_m) / _RATE_STEP_S,
            ionosphere_m=ionosphere_m,
            ionosphere_mps=(later_ionosphere_m - ionosphere_m) / _RATE_STEP_S,
            elevation_rad=np.arcsin(local[2].clip(-1, 1)),
            azimuth_rad=np.arctan2(local[0], local[1]),
            position_ecef_m=antenna_m.T,
            velocity_ecef_mps=(self._route.position_ecef_m(t_s + _RATE_STEP_S) - antenna_m).T / _RATE_STEP_S,
        )

    def _ionosphere_m(self, t_s: Floats, index: Ints, sin_elevation: Floats) -> Floats:
        daily_m = 3 + 1.5 * np.sin(math.tau * t_s / 86_400)
        vertical_m = daily_m + 0.08 * np.sin(self._wave_radps[index] * t_s + self._wave_rad[index])
        slant_m: Floats = vertical_m / np.sqrt(1 - _SHELL_RATIO**2 * (1 - sin_elevation**2))
        return slant_m
