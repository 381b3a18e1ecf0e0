"""UNB3m zenith delays (Leandro, Santos and Langley, 2006) and the coefficients of Niell's mapping (1996)."""

import math

import numpy as np

from phasemend.gnss.epoch import Floats
from phasemend.orbits import _orbit
from phasemend.orbits.elements import vector_at
from phasemend.orbits.geodesy import geodetic, local_axes

# Columns are latitudes 15°, 30°, 45°, 60° and 75°. Each quantity has a yearly mean and an amplitude.
_CLIMATE = np.array(
    [
        [[1013.25, 1017.25, 1015.75, 1011.75, 1013.00], [0, -3.75, -2.25, -1.75, -0.50]],  # pressure, hPa
        [[299.65, 294.15, 283.15, 272.15, 263.65], [0, 7.0, 11.0, 15.0, 14.5]],  # temperature, K
        [[75.0, 80.0, 76.0, 77.5, 82.5], [0, 0, -1.0, -2.5, 2.5]],  # relative humidity, %
        [[6.30e-3, 6.05e-3, 5.58e-3, 5.39e-3, 4.53e-3], [0, 0.25e-3, 0.32e-3, 0.81e-3, 0.62e-3]],  # lapse, K/m
        [[2.77, 3.15, 2.57, 1.81, 1.55], [0, 0.33, 0.46, 0.74, 0.30]],  # water vapour height factor
        [  # Niell's hydrostatic a, b and c
            [1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3],
            [0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5],
        ],
        [
            [2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3],
            [0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5],
        ],
        [
            [62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3],
            [0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5],
        ],
        [[5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4], [0] * 5],  # his wet a, b and c
        [[1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3], [0] * 5],
        [[4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2], [0] * 5],
    ]
)
_GRAVITY_MPS2 = 9.80665
_DRY_AIR_JPKGK = 287.054
_K1, _K2_PRIME, _K3 = 77.604, 16.6, 3.776e5  # refractivity, K/hPa and K²/hPa
NO_TROPOSPHERE = np.zeros(_orbit.AIR_COLUMNS)


def troposphere_at(position_ecef_m: Floats, day_of_year: float) -> Floats:
    """The row that `Troposphere` in _orbit.c describes."""
    latitude_rad, longitude_rad, height_m = geodetic(position_ecef_m)
    height_m = min(max(height_m, -500), 30_000)
    column = min(max(abs(math.degrees(latitude_rad)) / 15 - 1, 0), 4)
    low = min(int(column), 3)
    season = math.cos(math.tau * (day_of_year - 28) / 365.25) * math.copysign(1, latitude_rad)
    pressure_hpa, sea_level_k, humidity, lapse_kpm, height_factor, *mapping = (
        _CLIMATE[:, :, low : low + 2] @ (low + 1 - column, column - low) @ (1, -season)
    ).tolist()
    # Saturation pressure and enhancement factor, IERS Conventions 2003.
    saturation_hpa = 0.01 * math.exp(
        1.2378847e-5 * sea_level_k**2 - 1.9121316e-2 * sea_level_k + 33.93711047 - 6343.1645 / sea_level_k
    )
    vapour_hpa = (
        humidity / 100 * saturation_hpa * (1.00062 + 3.14e-6 * pressure_hpa + 5.6e-7 * (sea_level_k - 273.15) ** 2)
    )
    cooling = 1 - lapse_kpm * height_m / sea_level_k
    power = _GRAVITY_MPS2 / (_DRY_AIR_JPKGK * lapse_kpm)
    gravity_mps2 = 9.784 * (1 - 2.66e-3 * math.cos(2 * latitude_rad) - 2.8e-7 * height_m)
    wet_gravity_mps2 = gravity_mps2 * (height_factor + 1)
    mean_k = sea_level_k * cooling * (1 - lapse_kpm * _DRY_AIR_JPKGK / wet_gravity_mps2)
    dry_m = 1e-6 * _K1 * _DRY_AIR_JPKGK / gravity_mps2 * pressure_hpa * cooling**power
    wet_m = 1e-6 * (_K2_PRIME + _K3 / mean_k) * _DRY_AIR_JPKGK / wet_gravity_mps2 * vapour_hpa
    wet_m *= cooling ** (power * (height_factor + 1))
    row = np.empty(_orbit.AIR_COLUMNS)
    row[vector_at(_orbit.AIR_ORIGIN_M)] = position_ecef_m
    row[vector_at(_orbit.AIR_UP)] = local_axes(latitude_rad, longitude_rad)[2]
    row[_orbit.AIR_HEIGHT_M] = height_m
    row[_orbit.AIR_DRY_M] = dry_m
    row[_orbit.AIR_WET_M] = wet_m
    row[vector_at(_orbit.AIR_DRY)] = mapping[:3]
    row[vector_at(_orbit.AIR_WET)] = mapping[3:]
    return row
