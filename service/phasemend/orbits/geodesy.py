"""WGS 84 coordinates."""

import math

import numpy as np

from phasemend.gnss.epoch import Floats

_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY2 = _FLATTENING * (2 - _FLATTENING)


def geodetic(position_ecef_m: Floats) -> tuple[float, float, float]:
    """Latitude and longitude in radians, and ellipsoidal height in metres."""
    x, y, z = position_ecef_m.tolist()
    axis_m, lifted_m, normal_m = math.hypot(x, y), z, _RADIUS_M
    for _ in range(5):
        sine = math.sin(math.atan2(lifted_m, axis_m))
        normal_m = _RADIUS_M / math.sqrt(1 - _ECCENTRICITY2 * sine * sine)
        lifted_m = z + normal_m * _ECCENTRICITY2 * sine
    return math.atan2(lifted_m, axis_m), math.atan2(y, x), math.hypot(axis_m, lifted_m) - normal_m


def ecef_m(latitude_rad: float, longitude_rad: float, height_m: float) -> Floats:
    normal_m = _RADIUS_M / math.sqrt(1 - _ECCENTRICITY2 * math.sin(latitude_rad) ** 2)
    lengths_m = np.array([normal_m, normal_m, normal_m * (1 - _ECCENTRICITY2)]) + height_m
    position_m: Floats = lengths_m * local_axes(latitude_rad, longitude_rad)[2]
    return position_m


def local_axes(latitude_rad: float, longitude_rad: float) -> Floats:
    """East, north and up as the rows of a rotation from ECEF."""
    sin_lat, cos_lat = math.sin(latitude_rad), math.cos(latitude_rad)
    sin_lon, cos_lon = math.sin(longitude_rad), math.cos(longitude_rad)
    return np.array(
        [
            [-sin_lon, cos_lon, 0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )
