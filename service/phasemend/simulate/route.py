"""Where the antenna is: still, or on a figure of eight at a changing speed."""

import math
from dataclasses import dataclass

import numpy as np

from phasemend.gnss.epoch import Floats
from phasemend.simulate.scenario import Scenario

_WGS84_AXIS_M, _WGS84_ECCENTRICITY2 = 6_378_137.0, 6.69437999014e-3
_STRIDE_HZ = 1.87


@dataclass(frozen=True)
class _Gait:
    size_m: float
    speed_mps: float
    surge: float  # the share by which speed swings
    surge_period_s: float
    hill_m: float
    bounce_m: float


_GAITS = {
    "still": _Gait(1, 0, 0, 1, 0, 0),
    "walk": _Gait(25, 1.3, 0.2, 23, 0.5, 0.015),
    "car": _Gait(600, 13, 0.7, 53, 8, 0.002),
}


class Route:
    def __init__(self, scenario: Scenario) -> None:
        self._gait = _GAITS[scenario.motion]
        latitude_rad, longitude_rad = math.radians(scenario.latitude_deg), math.radians(scenario.longitude_deg)
        sin, cos = math.sin(latitude_rad), math.cos(latitude_rad)
        east = np.array([-math.sin(longitude_rad), math.cos(longitude_rad), 0])
        up = np.array([cos * math.cos(longitude_rad), cos * math.sin(longitude_rad), sin])
        self.axes: Floats = np.array([east, np.cross(up, east), up])  # east, north and up, as rows
        normal_m = _WGS84_AXIS_M / math.sqrt(1 - _WGS84_ECCENTRICITY2 * sin * sin)
        self._origin_m = (normal_m + scenario.height_m) * up - [0, 0, normal_m * _WGS84_ECCENTRICITY2 * sin]

    def position_ecef_m(self, t_s: Floats) -> Floats:
        """x, y and z, by time."""
        gait = self._gait
        surge_radps = math.tau / gait.surge_period_s
        angle_rad = gait.speed_mps * (t_s - gait.surge * np.sin(surge_radps * t_s) / surge_radps) / gait.size_m
        up_m = gait.hill_m * np.sin(3 * angle_rad) + gait.bounce_m * np.sin(math.tau * _STRIDE_HZ * t_s)
        local_m = np.array([gait.size_m * np.sin(angle_rad), gait.size_m / 2 * np.sin(2 * angle_rad), up_m])
        position_m: Floats = self._origin_m[:, None] + self.axes.T @ local_m
        return position_m
