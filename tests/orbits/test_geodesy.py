import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbits.made import EQUATOR_M, POLE_M, ecef_m
from phasemend.orbits.geodesy import geodetic, local_axes


@pytest.mark.parametrize(
    ("position_m", "latitude_deg", "longitude_deg", "height_m"),
    [
        ((EQUATOR_M, 0, 0), 0, 0, 0),
        ((0, -EQUATOR_M - 100, 0), 0, -90, 100),
        ((0, 0, POLE_M + 2800), 90, 0, 2800),
        ((0, 0, -POLE_M), -90, 0, 0),
    ],
)
def test_points_on_the_axes(position_m, latitude_deg, longitude_deg, height_m):
    expected = math.radians(latitude_deg), math.radians(longitude_deg), height_m
    assert geodetic(np.array(position_m, float)) == pytest.approx(expected, abs=1e-5)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-500, 30_000))
def test_geodetic_coordinates_lead_back_to_the_point(latitude_deg, longitude_deg, height_m):
    position_m = ecef_m(latitude_deg, longitude_deg, height_m)
    latitude_rad, longitude_rad, found_m = geodetic(position_m)
    again_m = ecef_m(math.degrees(latitude_rad), math.degrees(longitude_rad), found_m)
    assert np.linalg.norm(again_m - position_m) < 1e-4


def test_the_centre_of_the_earth_gives_numbers():
    assert np.isfinite(geodetic(np.zeros(3))).all()


@given(st.floats(-89, 89), st.floats(-180, 180))
def test_local_axes_point_where_longitude_latitude_and_height_grow(latitude_deg, longitude_deg):
    place = np.array([latitude_deg, longitude_deg, 0])
    steps = np.array([[0, 1e-3, 0], [1e-3, 0, 0], [0, 0, 100]])
    moves_m = np.array([ecef_m(*place + step) - ecef_m(*place - step) for step in steps])
    axes = local_axes(math.radians(latitude_deg), math.radians(longitude_deg))
    np.testing.assert_allclose(axes, moves_m / np.linalg.norm(moves_m, axis=1, keepdims=True), atol=1e-6)
