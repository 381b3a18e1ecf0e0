"""The satellites as one antenna sees them."""

import numpy as np

from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Floats, Ints
from phasemend.gnss.signals import LIGHT_MPS, SATELLITE_COUNT
from phasemend.gnss.time import DAY_NS
from phasemend.orbits import _orbit
from phasemend.orbits.elements import elements_of, seconds_of_week, vector_at
from phasemend.orbits.navigation import Navigation
from phasemend.orbits.troposphere import NO_TROPOSPHERE, troposphere_at

# The columns of a view, as view.h has them.
RANGE = _orbit.VIEW_RANGE_M
RATE = _orbit.VIEW_RATE_MPS
TOWARD = vector_at(_orbit.VIEW_TOWARD)
SINE_ELEVATION = _orbit.VIEW_SINE_ELEVATION
DOUBT = _orbit.VIEW_DOUBT_MPS
TRUSTED_DOUBT_MPS = 0.015  # beyond this a satellite is unhealthy or on the horizon, and doesn't help place the antenna
_YEAR_DAYS = 365.2425


def empty_views() -> Floats:
    return np.full((SATELLITE_COUNT, _orbit.VIEW_COLUMNS), np.nan)


class Sky:
    """Its models change only in `select` and `settle`, so two looks between those can be differenced."""

    def __init__(self, navigation: Navigation) -> None:
        self.navigation = navigation
        self.chosen: dict[int, Ephemeris] = {}
        self._elements = np.zeros((SATELLITE_COUNT, _orbit.ELEMENT_COLUMNS))
        self._troposphere = NO_TROPOSPHERE

    def select(self, satellites: Ints, gpst_ns: int, week_known: bool) -> None:
        before, self.chosen = self.chosen, {}
        for satellite in satellites.tolist():
            if ephemeris := self.navigation.select(satellite, gpst_ns, week_known):
                self.chosen[satellite] = ephemeris
                if ephemeris is not before.get(satellite):
                    self._elements[satellite] = elements_of(ephemeris)
        self._elements[list(before.keys() - self.chosen.keys())] = 0

    def settle(self, position_ecef_m: Floats) -> None:
        """Take the troposphere and the horizon of this place. The season comes from an ephemeris, which has a date."""
        toe_gpst_ns = next((ephemeris.toe_gpst_ns for ephemeris in self.chosen.values()), 0)
        self._troposphere = troposphere_at(position_ecef_m, (toe_gpst_ns / DAY_NS + 6) % _YEAR_DAYS)

    def look(
        self,
        satellites: Ints,
        gpst_ns: int,
        clock_m: float,
        position_ecef_m: Floats,
        views: Floats,
    ) -> None:
        """Fill `views` for a receiver whose clock reads `gpst_ns`."""
        time_s = seconds_of_week(gpst_ns) - clock_m / LIGHT_MPS
        _orbit.look(self._elements, satellites, time_s, position_ecef_m, self._troposphere, views)
